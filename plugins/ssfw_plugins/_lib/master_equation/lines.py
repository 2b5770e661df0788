"""Models of one variable as finite jump processes: a chain as it is, and a diffusion on a grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.space import Indices, Space

_DEPTH = 70  # the grid ends where the log density has fallen by this much
_PROBES = 4001


class _Line:
    def __init__(self, model: ssfw.Model) -> None:
        self.model = model
        (start,) = model.initial.values()
        self.start = start.values(model.parameters)[0]

    def evaluate(
        self, expressions: Sequence[sdk.Expr], states: sdk.Array, time: float = 0.0
    ) -> sdk.Array:
        return np.asarray(sdk.on_states(self.model, self.model.variables, expressions)(states))

    def space(
        self, points: sdk.Array, sources: Indices, targets: Indices, rates: sdk.Array
    ) -> Space:
        initial = np.eye(1, points.size, int(np.abs(points - self.start).argmin()))[0]
        return Space(self, points[None], initial, sources, targets, 0 * sources, rates, 1)


def chain_space(model: ssfw.ChainModel) -> Space:
    """Its generator is the transition matrix less the identity, on the states in reach."""
    line, matrix, values = _Line(model), model.matrix(), np.array(model.values)
    kept = np.sort(
        breadth_first_order(matrix, model.values.index(line.start), return_predecessors=False)
    )
    matrix = matrix[np.ix_(kept, kept)]
    sources, targets = np.nonzero(matrix * (1 - np.eye(kept.size)))
    return line.space(values[kept], sources, targets, matrix[sources, targets])


def diffusion_space(model: ssfw.DiffusionModel, nodes: int) -> Space:
    """A birth-death process with the diffusion's stationary density, to second order."""
    line, (name,) = _Line(model), model.variables
    formulas = [
        model.drift[name],
        sum((term**2 for term in model.noise[name].values()), sdk.number(0)),
    ]
    if any(formula.has(sdk.TIME) for formula in formulas):
        raise ssfw.Declined("the drift or the noise depends on time")

    def coefficients(points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The squared noise at the points, and the integral of drift / that between them."""
        drift, noise = line.evaluate(formulas, (points[None, 1:] + points[None, :-1]) / 2)
        with np.errstate(all="ignore"):
            return line.evaluate(formulas, points[None])[1], drift / noise * np.diff(points)

    points = np.linspace(*_support(line.start, coefficients), nodes)
    noise, slopes = coefficients(points)
    slopes, scale, lower = (
        np.clip(slopes, -30, 30),
        noise / (2 * (points[1] - points[0]) ** 2),
        np.arange(nodes - 1),
    )
    rates = np.concatenate([scale[:-1] * np.exp(slopes), scale[1:] * np.exp(-slopes)])
    return line.space(
        points, np.concatenate([lower, lower + 1]), np.concatenate([lower + 1, lower]), rates
    )


def _support(
    start: float, coefficients: Callable[[sdk.Array], tuple[sdk.Array, sdk.Array]]
) -> tuple[float, float]:
    """Widen and narrow an interval until it just holds the stationary law."""
    ends, anchor = start + np.array([-1.0, 1.0]) * max(abs(start), 1) * 1e-3, start
    for _ in range(60):
        points = np.linspace(ends[0], ends[1], _PROBES)
        noise, slopes = coefficients(points)
        valid = (noise > 0) & np.isfinite(noise) & np.append(np.isfinite(slopes), True)
        # The process cannot leave the stretch around it where its noise is defined and positive.
        pieces = np.cumsum(~valid)
        if not valid.any():
            raise ssfw.Declined("the noise is 0 or undefined at the start")
        nearest = np.flatnonzero(valid)[np.abs(points[valid] - anchor).argmin()]
        inside = np.flatnonzero(valid & (pieces == pieces[nearest]))
        logs = np.append(0, 2 * slopes[inside[:-1]].cumsum()) - np.log(noise[inside])
        first, last = inside[logs > logs.max() - _DEPTH][[0, -1]]
        anchor, width = points[inside[logs.argmax()]], ends[1] - ends[0]
        if first > 0 and last < _PROBES - 1 and last - first > _PROBES / 8:
            return points[first], points[last]
        ends = np.array(
            [
                points[first - 1] if first else ends[0] - width,
                points[last + 1] if last < _PROBES - 1 else ends[1] + width,
            ]
        )
        if width > 1e9 * max(abs(start), 1):
            break
    raise ssfw.Declined("it found no stationary density that falls off on both sides")
