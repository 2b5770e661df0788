"""Sequential importance sampling through tempered laws, from a wide one to the posterior.

A stage draws from the mixture that the stage before has fitted. The points of the last few stages
are weighted as one sample from the blend of their mixtures, toward wide^(1 - b) posterior^b. The
power b rises as fast as keeps their effective size, so that all modes are followed side by side.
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
from ssfw_plugins._lib.master_equation.likelihood.likelihood import TOO_LARGE, Effort, Evaluated
from ssfw_plugins._lib.mcmc.mixture import Mixture, blend, effective_size, fit
from ssfw_plugins.estimators.inference.exact_mcmc.target import TOLERANCE, Scored, Target, joined

MOST_WORK = 5.0  # nominal seconds, for one likelihood
_WINDOW, _MOST_STAGES, _MOST_AT_END = 5, 80, 10
_UNEVEN = 4.0  # a weight over the typical one, which shows a part that the mixtures have missed
_KEPT = 0.4  # the effective size at which the power rises, over a stage's points
_STAGE_WORK, _CALL_WORK = 0.01, 0.05  # nominal seconds
_ROUGH = 0.05  # an error in the log-likelihood that can only shape the proposal
_DEPTH = 25.0  # below the best log posterior, a point needs no accuracy


@dataclass(frozen=True)
class Tempered:
    proposal: Mixture
    local: Mixture
    """The part of it that was fitted to the posterior."""
    effort: Effort
    population: Scored
    weights: sdk.Array
    efficiency: float
    """The effective share of the last stage's points."""
    stages: int
    whole: bool


class _OutOfTimeError(Exception):
    pass


class Tempering:
    def __init__(self, target: Target, context: sdk.Context, share: float) -> None:
        self._target, self._context = target, context
        self._spare = (1 - share) * context.seconds_left if context.seconds_left < math.inf else 0
        self._rng = np.random.default_rng([context.seed, 1])
        self._window: list[tuple[Mixture, Scored]] = []
        self._fitted: list[tuple[float, Mixture]] = []

    def run(self) -> Tempered | None:
        """None if the time ran out before a stage had ended."""
        found = None
        with suppress(_OutOfTimeError):
            for stage in self._stages():
                found = stage
        return found

    def _stages(self) -> Iterator[Tempered]:
        target, dimension = self._target, len(self._target.priors)
        ((guess, first),) = self._map(lambda batch, _: target.first_guess(MOST_WORK, batch), [None])
        if first.work[0] == 0:
            raise ssfw.Declined(f"{TOO_LARGE} at the model's own values; see --set, or use pmmh")
        mixture = wide = target.wide(guess)
        work, power, at_end = float(first.work[0]), 0.0, 0
        effort = Effort(_ROUGH, _cap(work, 4), tuple(first.levels[0].tolist()), first.logs[0] - 200)
        for stage in range(1, _MOST_STAGES + 1):
            count = self._context.options["points"] or int(
                np.clip(_STAGE_WORK * dimension**2 / work, 64 * (dimension + 1), 256 * dimension)
            )
            latest = self._score(mixture.draw(self._rng, count)[0], effort, work)
            self._window = [*self._window, (mixture, latest)][-_WINDOW:]
            population = joined([scored for _, scored in self._window])
            drawn = blend([(len(s.logs), m) for m, s in self._window]).log_density(
                population.points
            )
            if not (finite := population.logs > -np.inf).any():
                if stage == _WINDOW:
                    raise ssfw.RunError(_no_chance(target.question, first))
                continue
            population, drawn = population[finite], drawn[finite]
            start = wide.log_density(population.points)
            at_end += power == 1
            power, weights = _next_power(start - drawn, population.logs - start, power, count)

            picks = self._rng.choice(weights.size, 4, p=weights)
            work = float(_quantile(population.work, weights, 0.8))
            effort = self._effort(population.points[picks], effort.most_work, work, power)
            enough = effective_size(weights) > 2 * dimension + 2
            least = (target.units * 1e-6) ** 2 if enough else _narrowest(mixture) / 4
            local = fit(population.points, weights, target.units, least, self._rng)
            self._fitted.append((power, local))
            efficiency = _efficiency(latest, mixture)
            even = weights.max() * effective_size(weights) < _UNEVEN
            whole = at_end == _MOST_AT_END or (at_end >= min(dimension, 4) and even)
            final = replace(effort, tolerance=TOLERANCE, most_work=_cap(work, 30))
            proposal = self._defended(local, wide)
            yield Tempered(proposal, local, final, population, weights, efficiency, stage, whole)
            if whole:
                return
            mixture = blend([(0.6, local), (0.4, local.stretched(target.units, 3, 1.2))])

    def _effort(self, points: sdk.Array, most_work: float, work: float, power: float) -> Effort:
        """Boxes that suit these typical points."""
        (found,) = self._map(partial(self._target.probe, most_work), [points])
        floor = found.logs.min() - (_DEPTH + 2 * points.shape[1]) / max(power, 1e-300)
        return Effort(_ROUGH, _cap(work, 4), tuple(found.levels.max(axis=0).tolist()), floor)

    def _defended(self, local: Mixture, wide: Mixture) -> Mixture:
        """With wider laws beside it, which reach the tails and any mode that was passed over."""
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
    """The highest at which the log weights, start + power * gains, keep enough points."""

    def weights(at: float) -> sdk.Array:
        logs = start + at * gains
        found = np.exp(logs - logs.max())
        return np.asarray(found / found.sum())

    # Where the mixtures fit badly, it must still go on.
    wanted = min(_KEPT * count, 0.9 * effective_size(weights(power)))
    low, high = max(power, 1e-15), 1.0
    if effective_size(weights(high)) >= wanted:
        return high, weights(high)
    for _ in range(12):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if effective_size(weights(middle)) >= wanted else (low, middle)
    return low, weights(low)


def _quantile(values: sdk.Array, weights: sdk.Array, share: float) -> sdk.Array:
    return np.asarray(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _narrowest(mixture: Mixture) -> sdk.Array:
    return np.asarray(np.square(mixture.roots).sum(axis=2).min(axis=0))


def _efficiency(scored: Scored, mixture: Mixture) -> float:
    logs = scored.logs - mixture.log_density(scored.points)
    return effective_size(np.exp(logs - logs.max())) / logs.size if logs.max() > -np.inf else 0.0


def _no_chance(question: sdk.Inference, first: Evaluated) -> str:
    return (
        f"{question.source}: {question.observation(first.unlikeliest[0])} has no chance at any of "
        "the parameter values that were tried. Check it, allow for error with --noise, or start "
        "nearer with --set"
    )
