"""A few paths give the Jacobian, the slices of time, and how far the adjoint can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs, streams
from ssfw_plugins.estimators.sensitivity.adjoint import backward
from ssfw_plugins.estimators.sensitivity.adjoint.grid import cuts, fine_grid, fixed_times
from ssfw_plugins.estimators.sensitivity.adjoint.network import Network
from ssfw_plugins.estimators.sensitivity.adjoint.reading import Reader, payoffs

_LEAST_PATHS, _MOST_PATHS, _PATHS_AT_ONCE = 8, 256, 64
_FREE_WORK = 0.05
_TIME_SHARE = 0.3
_MOST_NUMBERS, _PILOT_NUMBERS = 2**25, 2**21
_FREE_SHARE = 0.15  # of a path's cost may go to slices without any proof that they pay
_GREATEST_GAIN = 1e5


@dataclass(frozen=True)
class Control:
    """The control variate. The arrays begin with [slice, target], and are 0 after a target's time.

    In each slice, the score is multiplied by what is still to come of G, less the guess
    `centres + adjoints . state` of that at the slice's start. The past has no bearing on it.
    """

    grid: sdk.Array
    weights: sdk.Array
    """For each channel's martingale."""
    adjoints: sdk.Array
    centres: sdk.Array
    live: sdk.Array
    means: sdk.Array
    """Of the quantities in the pilot, as [quantity, time]."""
    path_work: float
    slice_work: float
    """Of the arithmetic on one slice of one path."""


@dataclass(frozen=True)
class _Paths:
    """On the fine grid. `noise` is the sum of each channel's jump times its martingale."""

    quantities: sdk.Array
    states: sdk.Array
    noise: sdk.Array
    exposures: sdk.Array
    """In each span, summed over the paths."""


def fit(
    question: sdk.Question, context: sdk.Context, network: Network, reader: Reader
) -> Control | None:
    """None if time ran out."""
    model, horizon = network.model, question.times[-1]
    firings = [
        each for each in sdk.timetable(model, model.parameters, horizon) if each.time <= horizon
    ]
    grid = fine_grid(question, firings, len(model.channels))
    targets = len(question.observables) * len(question.times)
    species, channels = len(network.species), len(network.channels)
    if targets * max(grid.size * species, len(question.times) * channels) > _MOST_NUMBERS:
        raise ssfw.Declined("so many quantities and times need too many weights; use clr")
    most = _PILOT_NUMBERS // (grid.size * max(species, targets))
    work, events = context.work, context.events
    if (paths := _draw(context, network, reader, grid, most)) is None:
        return None
    count = paths.states.shape[-1]
    path_work = max(
        (context.work - work) / count - costs.ADJOINT_READING * reader.rows * grid.size,
        costs.ADJOINT_EVENT * (context.events - events) / count
        + costs.ADJOINT_READING * reader.rows,
    )
    question.require_finite(payoffs(question, grid, paths.quantities)[0])
    with context.timed(), np.errstate(all="ignore"):
        adjoint = backward.solve(question, network, grid, paths.states, firings)
        fitting = _Fitting(question, network, reader, grid, paths, adjoint, path_work)
        required = grid.searchsorted(fixed_times(question, firings))
        return fitting.best(required, context.options["slices"])


def _draw(
    context: sdk.Context, network: Network, reader: Reader, grid: sdk.Array, most: int
) -> _Paths | None:
    """Cheap paths get a larger pilot. Its size follows from their work, and not from the clock."""
    read, width = reader.on(grid), min(context.options["simulator"].width, _PATHS_AT_ONCE)

    def stage(first: int, size: int, count: int, share: float) -> list[_Paths]:
        def draw(batch: sdk.Batch) -> _Paths:
            # One stream, whichever run asks, as `auto` shares the pilot among its runs.
            own = replace(
                batch, first=first + size * batch.first, count=size, stream=(streams.ADJOINT_PILOT,)
            )
            reading = read(own)
            martingales = reading.firings - reading.exposures
            noise = network.jumps @ martingales.reshape(len(martingales), grid.size * size)
            return _Paths(
                reading.quantities.copy(),
                reading.states.copy(),
                noise.reshape(reading.states.shape),
                np.diff(reading.exposures.sum(axis=-1)),
            )

        return context.each(draw, count, share)

    before = context.work
    if not (parts := stage(0, width, 2, 1.0)):
        return None
    affordable = _FREE_WORK * width * len(parts) / max(context.work - before, 1e-9)
    more = int(max(min(affordable, most, _MOST_PATHS), _LEAST_PATHS)) - 2 * width
    if more >= width:
        size = (
            width * max(min(more // 2, _PATHS_AT_ONCE) // width, 1)
            if more > _LEAST_PATHS
            else width
        )
        parts += stage(2 * width, size, more // size, _TIME_SHARE)
    arrays = zip(*((each.quantities, each.states, each.noise) for each in parts), strict=True)
    quantities, states, noise = (np.concatenate(each, axis=-1) for each in arrays)
    return _Paths(quantities, states, noise, np.sum([each.exposures for each in parts], axis=0))


@dataclass(frozen=True)
class _Fitting:
    question: sdk.Question
    network: Network
    reader: Reader
    grid: sdk.Array
    paths: _Paths
    adjoint: backward.Adjoint
    path_work: float

    def best(self, required: Any, slices: int | None) -> Control:
        """The control with the least variance times cost on the pilot's paths."""
        errors = self._errors()
        payoff = payoffs(self.question, self.grid, self.paths.quantities)[0]
        floor = payoff.var(axis=-1).ravel() / self._greatest_gain()
        least, best = math.inf, None
        for count in [slices] if slices else self._counts():
            places = cuts(errors, required, min(count, 4 * self.grid.size))
            control, variances = self._fitted(places)
            work = self.path_work + (places.size - 1) * self._slice_cost()
            logs = np.log(variances + floor)[floor > 0]
            if (loss := math.log(work) + logs.sum() / max(logs.size, 1)) < least or best is None:
                least, best = loss, control
        assert best is not None
        weights = best.weights.reshape(best.live.size, -1) @ self.network.jumps
        return replace(best, weights=np.asarray(weights).reshape(*best.live.shape, -1))

    def _slice_work(self) -> float:
        targets, channels = self.adjoint.starts.shape[1], len(self.network.channels)
        parameters, species = len(self.reader.log_slopes), len(self.network.species)
        products = targets * (2 * channels + species + 4 * parameters + 16) + parameters * channels
        return float(
            costs.ADJOINT_READING / 2 * self.reader.rows + costs.ADJOINT_PRODUCT * products
        )

    def _slice_cost(self) -> float:
        return self._slice_work() + costs.ADJOINT_READING * self.reader.rows

    def _counts(self) -> Iterator[int]:
        numbers = self.adjoint.starts.shape[1] * max(len(self.network.channels), 1)
        most = max(min(self.grid.size, _MOST_NUMBERS // 2 // numbers), 1)
        count = max(int(_FREE_SHARE * self.path_work / self._slice_cost()), 1)
        while count < most:
            yield count
            count = math.ceil(1.6 * count)
        yield most

    def _greatest_gain(self) -> float:
        """About the firings of the busiest reaction: past that, sum w dA is the larger noise."""
        scored = (self.reader.log_slopes != 0).any(axis=0)
        scored[[channel for _, channel in self.reader.formula_terms]] = True
        firings = self.paths.exposures.sum(axis=1)[scored] / self.paths.states.shape[-1]
        return float(np.clip(firings.max(), 1, _GREATEST_GAIN)) if firings.size else _GREATEST_GAIN

    def _errors(self) -> sdk.Array:
        """The variance that each span loses by having one weight, as a share of its target's."""
        lost, whole = np.zeros((2, *self.adjoint.starts.shape[:2]))
        spans = zip(self.adjoint.starts, self.adjoint.ends, self.paths.exposures.T, strict=True)
        for span, (start, end, exposures) in enumerate(spans):
            lost[span] = np.square((start - end) @ self.network.jumps) @ exposures
            whole[span] = np.square((start + end) / 2 @ self.network.jumps) @ exposures
        errors = np.nan_to_num(np.abs(lost / whole.sum(axis=0)), posinf=0).sum(axis=1)
        # Slices also keep the past out of the score's factor, even where the weights hold still.
        even = np.nan_to_num(np.diff(self.grid) / self.grid[-1]) * (np.cbrt(errors).sum() or 1)
        return np.asarray((np.cbrt(errors) + even / 4) ** 3)

    def _fitted(self, places: Any) -> tuple[Control, sdk.Array]:
        """With weights for each species, and the mean variance of the score's factor by target."""
        question, paths, grid = self.question, self.paths, self.grid[places]
        lengths, spans = np.diff(grid), np.diff(self.grid)[:, None, None]
        middles = (self.adjoint.starts + self.adjoint.ends) / 2
        weights = np.nan_to_num(
            np.add.reduceat(middles * spans, places[:-1]) / lengths[:, None, None]
        )
        adjoints = self.adjoint.starts[places[:-1]]
        live = np.tile(grid[:-1, None] < question.times, len(question.observables)) * 1.0
        guess = to_come(weights @ np.diff(paths.noise[:, places], axis=1).transpose(1, 0, 2))
        guess += adjoints @ paths.states[:, places[:-1]].transpose(1, 0, 2)
        payoff = payoffs(question, grid, paths.quantities[:, places]).reshape(guess.shape)
        # A mean has no score, and needs only the whole of G.
        shares = live * (lengths if len(self.reader.log_slopes) else grid[:-1] == 0)[:, None]
        shares = np.nan_to_num(shares / shares.sum(axis=0))

        def covariance(one: sdk.Array, other: sdk.Array) -> Any:
            centred = (each - each.mean(axis=-1, keepdims=True) for each in (one, other))
            return np.einsum("it,itn,itn->t", shares, *centred) / one.shape[-1]

        # Least squares, with 0 among its choices, so that it does no worse than without.
        shrinkage = np.nan_to_num(covariance(payoff, guess) / covariance(guess, guess), posinf=0)
        shrinkage = np.clip(shrinkage, 0, 2)[:, None]
        residual = payoff - shrinkage * guess
        control = Control(
            grid,
            shrinkage * weights,
            shrinkage * adjoints,
            residual.mean(axis=-1) * live,
            live,
            payoff[0].mean(axis=-1).reshape(len(question.observables), -1),
            self.path_work,
            self._slice_work(),
        )
        return control, covariance(residual, residual)


def to_come(steps: sdk.Array) -> sdk.Array:
    """The sum of each slice's term and of all the later ones, in place."""
    for index in reversed(range(len(steps) - 1)):
        steps[index] += steps[index + 1]
    return steps
