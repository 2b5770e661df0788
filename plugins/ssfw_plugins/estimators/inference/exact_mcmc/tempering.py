"""Sequential importance sampling through tempered distributions, up to the posterior.

A stage draws from the mixture that the stage before has fitted. The points of the last few stages
are weighted as one sample from the blend of their mixtures, toward wide^(1 - b) posterior^b, as in
adaptive multiple importance sampling (Cornuet and others 2012). The power b rises as fast as keeps
their effective size, so that all modes are followed side by side.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.master_equation.likelihood import TOO_LARGE, Effort, Evaluated
from ssfw_plugins._lib.mcmc.mixture import StudentMixture, blend, effective_size, fit
from ssfw_plugins.estimators.inference.exact_mcmc.target import (
    TOLERANCE,
    LogPosterior,
    Scored,
    joined,
)

MOST_WORK = 5.0  # nominal seconds, for one likelihood
_WINDOW = 5  # stages that are pooled; older ones lie too far from the target to add much
_MOST_STAGES = 80  # in all, so that a posterior that no mixture fits still ends
_MOST_AT_END = 10  # stages at the power 1, if the weights stay uneven
_UNEVEN = 4.0  # a weight over the typical one, which shows a part that the mixtures have missed
_KEPT_FRACTION = 0.4  # the effective size at which the power rises, over a stage's points
_STAGE_WORK = 0.01  # nominal seconds for a stage, for each squared dimension
_CALL_WORK = 0.05  # nominal seconds for one worker's piece, between checks of the time
_ROUGH_ERROR = 0.05  # in a log-likelihood; it only shapes the proposal, so it may be large
_NEGLIGIBLE_DEPTH = 25.0  # this far below the typical tempered log posterior, no accuracy is needed


@dataclass(frozen=True)
class Tempered:
    """The proposal after a stage, and whether the tempering is `whole`."""

    proposal: StudentMixture
    local: StudentMixture
    """The part of the proposal that was fitted to the posterior."""
    effort: Effort
    population: Scored
    weights: sdk.Array
    efficiency: float
    """The effective sample size of the last stage's points, over their number."""
    stages: int
    whole: bool


class _OutOfTimeError(Exception):
    pass


class Tempering:
    """Runs the stages, in at most `share` of the time that is left."""

    def __init__(self, target: LogPosterior, context: sdk.Context, share: float) -> None:
        self._target, self._context = target, context
        self._spare = (1 - share) * context.seconds_left if context.seconds_left < math.inf else 0
        self._rng = np.random.default_rng([context.seed, streams.POSTERIOR_TUNING])
        self._window: list[tuple[StudentMixture, Scored]] = []
        self._fitted: list[tuple[float, StudentMixture]] = []

    def run(self) -> Tempered | None:
        """The last stage that ended in time, if any did."""
        found = None
        with suppress(_OutOfTimeError):
            for stage in self._stages():
                found = stage
        return found

    def _stages(self) -> Iterator[Tempered]:
        target, dimension = self._target, len(self._target.priors)
        ((guess, first),) = self._map(lambda batch, _: target.first_guess(MOST_WORK, batch), [None])
        if first.work[0] == 0:
            cause = f"{TOO_LARGE} at the model's own values"
            raise ssfw.Declined(sdk.warning("unsupported", cause, "see --set, or use pmmh"))
        mixture = wide = target.wide(guess)
        work, power, at_end = float(first.work[0]), 0.0, 0
        effort = Effort(
            _ROUGH_ERROR, _cap(work, 4), tuple(first.levels[0].tolist()), first.logs[0] - 200
        )
        for stage in range(1, _MOST_STAGES + 1):
            count = self._context.options["points"] or int(
                np.clip(_STAGE_WORK * dimension**2 / work, 64 * (dimension + 1), 256 * dimension)
            )
            latest = self._score(mixture.draw(self._rng, count)[0], effort, work)
            self._window = [*self._window, (mixture, latest)][-_WINDOW:]
            population = joined([scored for _, scored in self._window])
            pooled = blend([(len(s.logs), m) for m, s in self._window])
            drawn = pooled.log_density(population.points)
            if not (finite := population.logs > -np.inf).any():
                if stage == _WINDOW:
                    raise ssfw.RunError(_impossible_data(target.question, first))
                continue
            population, drawn = population[finite], drawn[finite]
            start = wide.log_density(population.points)
            at_end += power == 1
            power, weights = _next_power(start - drawn, population.logs - start, power, count)

            picks = self._rng.choice(weights.size, 4, p=weights)
            work = float(np.quantile(population.work, 0.8, weights=weights, method="inverted_cdf"))
            effort = self._effort(population.points[picks], effort.most_work, work, power)
            enough = effective_size(weights) > 2 * dimension + 2
            least = (target.units * 1e-6) ** 2 if enough else _narrowest(mixture) / 4
            local = fit(population.points, weights, target.units, least, self._rng)
            self._fitted.append((power, local))
            efficiency = _efficiency(latest, mixture)
            even = weights.max() * effective_size(weights) < _UNEVEN
            whole = at_end == _MOST_AT_END or (at_end >= min(dimension, 4) and even)
            final = replace(effort, tolerance=TOLERANCE, most_work=_cap(work, 30))
            proposal = self._defensive(local, wide)
            yield Tempered(proposal, local, final, population, weights, efficiency, stage, whole)
            if whole:
                return
            mixture = blend([(0.6, local), (0.4, local.stretched(target.units, 3, 1.2))])

    def _effort(self, points: sdk.Array, most_work: float, work: float, power: float) -> Effort:
        """Boxes that suit these typical points."""
        (found,) = self._map(partial(self._target.pilot, most_work), [points])
        floor = found.logs.min() - (_NEGLIGIBLE_DEPTH + 2 * points.shape[1]) / max(power, 1e-300)
        return Effort(_ROUGH_ERROR, _cap(work, 4), tuple(found.levels.max(axis=0).tolist()), floor)

    def _defensive(self, local: StudentMixture, wide: StudentMixture) -> StudentMixture:
        """A defensive mixture: wider parts reach the tails, and any mode that was passed over."""
        hotter = min(self._fitted, key=lambda each: abs(math.log(each[0] + 1e-300) + 2))[1]
        stretched = local.stretched(self._target.units, 3, 1.5)
        return blend([(0.76, local), (0.18, stretched), (0.05, hotter), (0.01, wide)])

    def _score(self, points: sdk.Array, effort: Effort, work: float) -> Scored:
        pieces = int(np.clip(len(points) * work / _CALL_WORK, 1, len(points) / 8 + 1))
        return joined(self._map(partial(self._target, effort), np.array_split(points, pieces)))

    def _map(self, work: Callable[..., Any], items: Sequence[Any]) -> list[Any]:
        context = self._context
        left = context.seconds_left
        share = 1 - self._spare / left if left > 0 else 0
        if share <= 0 or len(found := context.map(work, items, share)) < len(items):
            raise _OutOfTimeError
        return found


def _cap(work: float, factor: float) -> float:
    return min(factor * max(work, 1e-3), MOST_WORK)


def _next_power(
    start: sdk.Array, gains: sdk.Array, power: float, count: int
) -> tuple[float, sdk.Array]:
    """The highest power whose log weights, start + power * gains, keep enough points.

    The normalised weights are returned too.
    """

    def weights(at: float) -> sdk.Array:
        logs = start + at * gains
        found = np.exp(logs - logs.max())
        return np.asarray(found / found.sum())

    # Where the mixtures fit badly, it must still go on.
    wanted = min(_KEPT_FRACTION * count, 0.9 * effective_size(weights(power)))
    low, high = max(power, 1e-15), 1.0
    if effective_size(weights(high)) >= wanted:
        return high, weights(high)
    for _ in range(12):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if effective_size(weights(middle)) >= wanted else (low, middle)
    return low, weights(low)


def _narrowest(mixture: StudentMixture) -> sdk.Array:
    """The least variance of any component, along each axis."""
    return np.asarray(np.square(mixture.roots).sum(axis=2).min(axis=0))


def _efficiency(scored: Scored, mixture: StudentMixture) -> float:
    logs = scored.logs - mixture.log_density(scored.points)
    return effective_size(np.exp(logs - logs.max())) / logs.size if logs.max() > -np.inf else 0.0


def _impossible_data(question: sdk.Inference, first: Evaluated) -> str:
    return (
        f"{question.source}: {question.observation(first.unlikeliest[0])} has no chance at any of "
        "the parameter values that were tried. Check it, allow for error with --noise, or start "
        "nearer with --set"
    )
