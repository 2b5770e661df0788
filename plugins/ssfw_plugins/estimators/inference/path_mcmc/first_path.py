"""Algorithm 3.3, which finds a first path, with repairs where it misses an observation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.observations.kernel_noise import Family, KernelNoise, noise_of
from ssfw_plugins.estimators.inference.path_mcmc.current import CurrentPath

_SHRINKAGE = 0.9  # the factor nu of section 3.5 on the rates, which keeps the first path short
_TRIES = 50  # simulated continuations to each observation, of which the likeliest is kept
# Variances, one for each round. Cold comes first, as warmth undoes matches that were hard to find.
_QUENCH = (*[0.01] * 8, 1.0, 0.3, 0.1, 0.03, *[0.01] * 4)
_ANNEAL = (*np.geomspace(3, 0.05, 30), *[0.01] * 10)
# More of each of these finds a path through harder data, and takes longer to give up.
_REACH = 12  # observations before a miss that a repair may change
_REPAIRS = 6  # rounds of annealing after a miss
_SOLVES = 8  # integer programs for the totals that lead to an exact observation


def find_first_path(current: CurrentPath, batch: sdk.Batch) -> int | None:
    """Fit one observation after another, as if a little noisy. Returns the index of a miss."""
    question, sampler = current.question, current.sampler
    noise = noise_of(question, 100 / data_scale(question) ** 2)
    exact, poisson = noise.family == Family.exact, question.noise.family == "poisson"
    least, strict = 1.0 if poisson else noise.variance, exact or poisson
    current.origin, current.count = sampler.origin(batch), 0
    current.shrinkage, current.priors = _SHRINKAGE, sampler.sparing_priors(current.origin)

    for index, time in enumerate(question.times):
        recent = max(index - 2, 0)
        current.entry[:] = current.states[index - 1] if index else current.origin
        current.plan(index + 1, recent)
        current.noise = KernelNoise(Family.normal, max(least, _QUENCH[0]))
        current.iterate_chunk(batch, 1, tries=_TRIES)
        if exact and time:
            _solve_totals(current, batch, index)
        missed = _fit(current, batch, range(recent, index + 1), least, _QUENCH)

        # A hidden species may have run out. Mending that reaches further back, and takes time.
        for repair in range(1, _REPAIRS + 1) if strict else ():
            if missed is not None:
                first = max(missed - _REACH * (1 + repair // 3), 0)
                missed = _fit(current, batch, range(first, index + 1), least, _ANNEAL)
        if strict and missed is not None and time:  # a start can move later
            return missed
    return _fit(current, batch, range(len(question.times)), least, _QUENCH) if strict else None


def _solve_totals(current: CurrentPath, batch: sdk.Batch, index: int) -> None:
    """Reach an exact observation by solving for all totals, as single events may lead away."""
    question, observe = current.question, current.sampler.observe
    start, rng = question.times[index - 1] if index else 0.0, np.random.default_rng(current.rng)
    state, wanted = current.states[index - 1] if index else current.origin, question.values[index]
    reactions = len(current.constants)
    for _ in range(_SOLVES):
        if not (np.abs(observe(current.states[index : index + 1]) - wanted) > 1e-6).any():
            return
        gap, costs = wanted - observe(state[None])[0], rng.exponential(size=reactions)
        if (totals := current.moves.cheapest_totals(index, state, gap, costs)) is None:
            return
        times, fired = current.events()
        have = np.bincount(fired[times > start], minlength=reactions)
        current.directions[-1, state.size :] = totals.round() - have
        current.windows = current.moves.last_window(start, index)
        current.iterate_chunk(batch, 1, adapting=False)


def _fit(
    current: CurrentPath,
    batch: sdk.Batch,
    indices: range,
    variance: float,
    schedule: Sequence[float],
) -> int | None:
    """Step 3a: iterate until the path is as near these observations as the noise allows.

    `schedule` has the least variance of the noise in each round. Returns the index of a miss, or
    None.
    """
    question, count = current.question, indices.stop
    values = question.values[:count]
    for temperature in schedule:
        current.plan(count, indices.start)
        current.noise.variance = max(variance, temperature)
        current.iterate_chunk(batch)
        seen = current.sampler.observe(current.states[:count])
        far = np.square(seen - values) > 1e-12 + 9 * variance
        if question.noise.family == "poisson":
            far = (seen <= 0) & (values > 0)
        misses = far.any(axis=1) & (np.arange(count) >= indices.start)
        if not misses.any():
            return None
    return int(misses.argmax())
