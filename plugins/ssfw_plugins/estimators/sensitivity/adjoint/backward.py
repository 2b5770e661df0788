"""Solve the adjoint equation of the drift, backward in time from each quantity's gradient.

With J the drift's Jacobian, -d lambda / dt = J' lambda, and lambda is the gradient of f at its
time. A time average has that gradient as a source instead. Then lambda(t) is the linear guess of
how one more molecule at time t changes the mean of f.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins.estimators.sensitivity.adjoint.linearisation import Linearisation

_GAMMA = 1 - math.sqrt(0.5)  # of the two-stage, L-stable, singly diagonal Runge-Kutta scheme
_MOST_FIRINGS = 1000  # each takes some tenths of a millisecond in Python
_OVERFLOW = 1e100  # an adjoint this large has diverged, and its squares could overflow


@dataclass(frozen=True)
class Adjoint:
    """The adjoint at the start and at the end of each span, as [span, target, species].

    A target is one quantity at one of the question's times.
    """

    starts: sdk.Array
    ends: sdk.Array


def solve(
    question: sdk.Question,
    network: Linearisation,
    grid: sdk.Array,
    states: sdk.Array,
    firings: Sequence[sdk.Firing],
) -> Adjoint:
    """The adjoint on the `grid`, linearised about the pilot's `states`, through timed events."""
    species, times = len(network.species), np.array(question.times)
    gradients = np.zeros((grid.size, species, len(question.observables), 1))
    for column, quantity in enumerate(question.observables.values()):
        for place, derivative in network.gradient(quantity, grid, states).items():
            gradients[:, place, column, 0] = derivative
    shape = (species, len(question.observables) * times.size)
    start = question.burn_in or 0.0
    adjoint, (starts, ends) = np.zeros(shape), np.zeros((2, grid.size - 1, *shape[::-1]))
    spans = reversed(range(grid.size - 1))
    # Before the firings that are followed, each span's weights look only to its own end.
    forgotten = firings[-_MOST_FIRINGS - 1].time if len(firings) > _MOST_FIRINGS else -np.inf
    firings = firings[-_MOST_FIRINGS:]
    for span, jacobian in zip(spans, network.jacobians(grid, states), strict=True):
        before, after, source = grid[span], grid[span + 1], np.zeros(shape)
        if after <= forgotten:
            adjoint = np.zeros(shape)
        if question.mode == "point":
            adjoint = adjoint + (gradients[span + 1] * (times == after)).reshape(shape)
        elif before >= start:
            middle = gradients[span : span + 2].mean(axis=0)
            source = (middle * (times >= after) / (times - start)).reshape(shape)
        for firing in reversed([each for each in firings if before < each.time <= after]):
            adjoint = _before_event(network, firing, adjoint, states[:, span : span + 1])
        ends[span] = adjoint.T
        adjoint = _step(jacobian.T, source, adjoint, after - before, dense=network.dense)
        starts[span] = adjoint.T
    # Any weights leave the estimate unbiased, so a solve that broke down gives none.
    finite = (np.abs(starts) < _OVERFLOW).all(axis=(0, 2), keepdims=True)
    return Adjoint(np.where(finite, starts, 0), np.where(finite, ends, 0))


def _before_event(
    network: Linearisation, firing: sdk.Firing, adjoint: sdk.Array, states: sdk.Array
) -> sdk.Array:
    """The adjoint just before an event, by the chain rule through its assignments."""
    assignments = network.model.events[firing.event].typical_amounts()
    assigned = {network.place[n]: value for n, value in assignments.items() if n in network.place}
    earlier = adjoint.copy()
    earlier[list(assigned)] = 0
    for target, value in assigned.items():
        for place, derivative in network.gradient(value, np.array([firing.time]), states).items():
            earlier[place] += derivative * adjoint[target]
    return earlier


def _step(matrix: Any, source: sdk.Array, value: sdk.Array, size: float, *, dense: bool) -> Any:
    """One step of value' = matrix value + source. Fast modes are damped, however long it is."""
    try:
        implicit = _solver(_GAMMA * size * matrix, dense=dense)
    except (np.linalg.LinAlgError, RuntimeError):  # singular
        return np.zeros_like(value)
    first = implicit(value + _GAMMA * size * source)
    return implicit(value + (first - value) * (1 / _GAMMA - 1) + _GAMMA * size * source)


def _solver(matrix: Any, *, dense: bool) -> Callable[[sdk.Array], sdk.Array]:
    """A function that solves (1 - matrix) x = b for x."""
    if dense:
        return np.linalg.inv(np.eye(len(matrix)) - matrix).dot
    from scipy import sparse
    from scipy.sparse.linalg import splu

    system = (sparse.eye_array(matrix.shape[0]) - matrix).tocsc()
    # Pivots on the diagonal keep a species that is in many reactions from filling the factors.
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
    return splu(system, **options).solve  # type: ignore[no-any-return]
