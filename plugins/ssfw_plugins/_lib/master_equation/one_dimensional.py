"""Models of one variable as finite jump processes: a chain as it is, and a diffusion on a grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.space import Indices, StateSpace

_LOG_DENSITY_DROP = 70  # the grid ends where the density is e^-70, or 4e-31, of its peak
_SCAN_POINTS = 4001  # of each scan for the support; an eighth of them must fall inside it


class _ScalarModel:
    """Stands for the `ProjectedNetwork` of a `StateSpace`, for a model of one variable."""

    stable_states = ()

    def __init__(self, model: ssfw.Model) -> None:
        self.model = model
        (start,) = model.initial.values()
        self.start = start.values(model.parameters)[0]

    def evaluate(self, expressions: Sequence[sdk.Expr], states: sdk.Array, *_: float) -> sdk.Array:
        return np.asarray(sdk.on_states(self.model, self.model.variables, expressions)(states))

    def space(
        self, points: sdk.Array, sources: Indices, targets: Indices, rates: sdk.Array
    ) -> StateSpace:
        initial = np.eye(1, points.size, int(np.abs(points - self.start).argmin()))[0]
        return StateSpace(self, points[None], initial, sources, targets, 0 * sources, rates, 1)


def chain_space(model: ssfw.ChainModel) -> StateSpace:
    """A chain's reachable states, with its transition matrix less the identity as generator."""
    scalar, matrix, values = _ScalarModel(model), model.matrix(), np.array(model.values)
    start = model.values.index(scalar.start)
    kept = np.sort(breadth_first_order(matrix, start, return_predecessors=False))
    matrix = matrix[np.ix_(kept, kept)]
    sources, targets = np.nonzero(matrix * (1 - np.eye(kept.size)))
    return scalar.space(values[kept], sources, targets, matrix[sources, targets])


def diffusion_space(model: ssfw.DiffusionModel, nodes: int) -> StateSpace:
    """A birth-death process with the diffusion's stationary density, to second order.

    For dX = b dt + s dW and the spacing h, the rates are s^2 / (2 h^2) exp(+-h b / s^2), with the
    exponent taken midway between the two nodes.
    """
    scalar, (name,) = _ScalarModel(model), model.variables
    squared_noise = sum((term**2 for term in model.noise[name].values()), sdk.number(0))
    formulas = [model.drift[name], squared_noise]
    if any(formula.has(sdk.TIME) for formula in formulas):
        raise ssfw.Declined("the drift or the noise depends on time")

    def coefficients(points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The squared noise at the points, and the integral of drift / that between them."""
        drift, noise = scalar.evaluate(formulas, (points[None, 1:] + points[None, :-1]) / 2)
        with np.errstate(all="ignore"):
            return scalar.evaluate(formulas, points[None])[1], drift / noise * np.diff(points)

    points = np.linspace(*_support(scalar.start, coefficients), nodes)
    noise, exponents = coefficients(points)
    exponents = np.clip(exponents, -30, 30)
    scale, lower = noise / (2 * (points[1] - points[0]) ** 2), np.arange(nodes - 1)
    rates = np.concatenate([scale[:-1] * np.exp(exponents), scale[1:] * np.exp(-exponents)])
    return scalar.space(points, np.append(lower, lower + 1), np.append(lower + 1, lower), rates)


def _support(
    start: float, coefficients: Callable[[sdk.Array], tuple[sdk.Array, sdk.Array]]
) -> tuple[float, float]:
    """The ends of an interval that just holds the stationary distribution."""
    ends, anchor = start + np.array([-1.0, 1.0]) * max(abs(start), 1) * 1e-3, start
    for _ in range(60):
        points = np.linspace(ends[0], ends[1], _SCAN_POINTS)
        noise, exponents = coefficients(points)
        valid = (noise > 0) & np.isfinite(noise) & np.append(np.isfinite(exponents), True)
        # The process cannot leave the stretch around it where its noise is defined and positive.
        pieces = np.cumsum(~valid)
        if not valid.any():
            raise ssfw.Declined("the noise is 0 or undefined at the start")
        nearest = np.flatnonzero(valid)[np.abs(points[valid] - anchor).argmin()]
        inside = np.flatnonzero(valid & (pieces == pieces[nearest]))
        logs = np.append(0, 2 * exponents[inside[:-1]].cumsum()) - np.log(noise[inside])
        first, last = inside[logs > logs.max() - _LOG_DENSITY_DROP][[0, -1]]
        anchor, width = points[inside[logs.argmax()]], ends[1] - ends[0]
        if first > 0 and last < _SCAN_POINTS - 1 and last - first > _SCAN_POINTS / 8:
            return points[first], points[last]
        low = points[first - 1] if first else ends[0] - width
        high = points[last + 1] if last < _SCAN_POINTS - 1 else ends[1] + width
        ends = np.array([low, high])
        if width > 1e9 * max(abs(start), 1):
            break
    raise ssfw.Declined("it found no stationary density that falls off on both sides")
