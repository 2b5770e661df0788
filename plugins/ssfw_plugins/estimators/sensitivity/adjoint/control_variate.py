"""Fit the control variate: its slices of time, their weights, and a shrinkage by least squares.

The weight of a reaction in a slice is its jump times the adjoint's mean over that slice. The number
of slices is the one with the least variance times work on the pilot's paths.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins.estimators.sensitivity.adjoint import backward
from ssfw_plugins.estimators.sensitivity.adjoint.grid import cuts, fine_grid, fixed_times
from ssfw_plugins.estimators.sensitivity.adjoint.linearisation import Linearisation
from ssfw_plugins.estimators.sensitivity.adjoint.path_sums import SumSampler, payoffs
from ssfw_plugins.estimators.sensitivity.adjoint.pilot import PilotPaths, draw_pilot

_MOST_NUMBERS = 2**25  # in an array of weights or adjoints, which is then 256 MB
_PILOT_NUMBERS = 2**21  # in an array of the pilot's paths
_FREE_SHARE = 0.15  # of a path's cost may go to slices without any proof that they pay
_MOST_GAIN = 1e5  # in variance, beyond which more slices are not credited


@dataclass(frozen=True)
class ControlVariate:
    """The control variate. The arrays begin with [slice, target], and are 0 after a target's time.

    In each slice, the score is multiplied by what is still to come of G, less the guess
    `centres + adjoints . state` of that at the slice's start. The past has no bearing on it.
    """

    grid: sdk.Array
    weights: sdk.Array
    """The weight w of each channel's martingale."""
    adjoints: sdk.Array
    centres: sdk.Array
    live: sdk.Array
    means: sdk.Array
    """The quantities' means in the pilot, as [quantity, time]."""
    path_work: float
    slice_work: float
    """The work of the arithmetic on one slice of one path."""


def fit(
    question: sdk.Question, context: sdk.Context, network: Linearisation, sampler: SumSampler
) -> ControlVariate | None:
    """Draw a pilot, solve the adjoint, and fit the control variate. None if time ran out."""
    model, horizon = network.model, question.times[-1]
    timetable = sdk.timetable(model, model.parameters, horizon)
    firings = [each for each in timetable if each.time <= horizon]
    grid = fine_grid(question, firings, len(model.channels))
    targets = len(question.observables) * len(question.times)
    species, channels = len(network.species), len(network.channels)
    if targets * max(grid.size * species, len(question.times) * channels) > _MOST_NUMBERS:
        cause = "so many quantities and times need too many weights"
        raise ssfw.Declined(sdk.warning("unsupported", cause, "use clr"))
    most = _PILOT_NUMBERS // (grid.size * max(species, targets))
    work, events = context.work, context.events
    if (paths := draw_pilot(context, network, sampler, grid, most)) is None:
        return None
    count = paths.states.shape[-1]
    recording = costs.ADJOINT_READING * sampler.rows
    path_work = max(
        (context.work - work) / count - recording * grid.size,
        costs.ADJOINT_EVENT * (context.events - events) / count + recording,
    )
    question.require_finite(payoffs(question, grid, paths.quantities)[0])
    with context.timed(), np.errstate(all="ignore"):
        adjoint = backward.solve(question, network, grid, paths.states, firings)
        fitting = _ControlFit(question, network, sampler, grid, paths, adjoint, path_work)
        required = grid.searchsorted(fixed_times(question, firings))
        return fitting.best(required, context.options["slices"])


@dataclass(frozen=True)
class _ControlFit:
    """Chooses the slices of time and their weights, from the pilot and its adjoint."""

    question: sdk.Question
    network: Linearisation
    sampler: SumSampler
    grid: sdk.Array
    paths: PilotPaths
    adjoint: backward.Adjoint
    path_work: float

    def best(self, required: Any, slices: int | None) -> ControlVariate:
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
        """The work of the arithmetic on one slice of one path."""
        targets, channels = self.adjoint.starts.shape[1], len(self.network.channels)
        parameters, species = len(self.sampler.log_derivatives), len(self.network.species)
        products = targets * (2 * channels + species + 4 * parameters + 16) + parameters * channels
        recording = costs.ADJOINT_READING / 2 * self.sampler.rows
        return float(recording + costs.ADJOINT_PRODUCT * products)

    def _slice_cost(self) -> float:
        """That work, with the simulator's for recording the slice."""
        return self._slice_work() + costs.ADJOINT_READING * self.sampler.rows

    def _counts(self) -> Iterator[int]:
        """The numbers of slices to try, in a geometric series."""
        numbers = self.adjoint.starts.shape[1] * max(len(self.network.channels), 1)
        most = max(min(self.grid.size, _MOST_NUMBERS // 2 // numbers), 1)
        count = max(int(_FREE_SHARE * self.path_work / self._slice_cost()), 1)
        while count < most:
            yield count
            count = math.ceil(1.6 * count)
        yield most

    def _greatest_gain(self) -> float:
        """The busiest reaction's firings. Past such a gain, sum w dA is the larger noise."""
        scored = (self.sampler.log_derivatives != 0).any(axis=0)
        scored[[channel for _, channel in self.sampler.formula_terms]] = True
        firings = self.paths.exposures.sum(axis=1)[scored] / self.paths.states.shape[-1]
        return float(np.clip(firings.max(), 1, _MOST_GAIN)) if firings.size else _MOST_GAIN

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

    def _fitted(self, places: Any) -> tuple[ControlVariate, sdk.Array]:
        """The control for these slices, with weights by species, and its residual variances."""
        question, paths, grid = self.question, self.paths, self.grid[places]
        lengths, spans = np.diff(grid), np.diff(self.grid)[:, None, None]
        middles = (self.adjoint.starts + self.adjoint.ends) / 2
        integrals = np.add.reduceat(middles * spans, places[:-1])
        weights = np.nan_to_num(integrals / lengths[:, None, None])
        adjoints = self.adjoint.starts[places[:-1]]
        live = np.tile(grid[:-1, None] < question.times, len(question.observables)) * 1.0
        guess = reverse_cumsum(weights @ np.diff(paths.noise[:, places], axis=1).transpose(1, 0, 2))
        guess += adjoints @ paths.states[:, places[:-1]].transpose(1, 0, 2)
        payoff = payoffs(question, grid, paths.quantities[:, places]).reshape(guess.shape)
        # A mean has no score, and needs only the whole of G.
        shares = live * (lengths if len(self.sampler.log_derivatives) else grid[:-1] == 0)[:, None]
        shares = np.nan_to_num(shares / shares.sum(axis=0))

        def covariance(one: sdk.Array, other: sdk.Array) -> Any:
            centred = (each - each.mean(axis=-1, keepdims=True) for each in (one, other))
            return np.einsum("it,itn,itn->t", shares, *centred) / one.shape[-1]

        # Least squares, with 0 among its choices, so that it does no worse than without.
        shrinkage = np.nan_to_num(covariance(payoff, guess) / covariance(guess, guess), posinf=0)
        shrinkage = np.clip(shrinkage, 0, 2)[:, None]
        residual = payoff - shrinkage * guess
        control = ControlVariate(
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


def reverse_cumsum(steps: sdk.Array) -> sdk.Array:
    """The sum of each slice's term and of all the later ones, in place."""
    for index in reversed(range(len(steps) - 1)):
        steps[index] += steps[index + 1]
    return steps
