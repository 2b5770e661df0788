"""The exact asymptotic variance, and the large deviations of the average."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.lines import chain_space, diffusion_space
from ssfw_plugins._lib.master_equation.space import Network, Space
from ssfw_plugins._lib.master_equation.stationary import Stationary
from ssfw_plugins._lib.master_equation.transient import factorise

_NODES = 2001
_SLOW_MESH, _MOST_MESH_ERROR = 3, 0.01
_TILTS = 24
_SHOWN = 200


def _solutions(model: ssfw.Model, question: sdk.Series, seconds: float) -> list[Stationary]:
    """The one to use, and for a diffusion a coarser one that shows the error."""
    if isinstance(model, ssfw.ChainModel):
        return [Stationary(chain_space(model))]
    if isinstance(model, ssfw.DiffusionModel):
        return [Stationary(diffusion_space(model, nodes)) for nodes in (2 * _NODES - 1, _NODES)]
    assert isinstance(model, ssfw.ReactionModel)

    def leaks(space: Space) -> tuple[Stationary, sdk.Array]:
        solved = Stationary(space)
        return solved, solved.leaks()

    network = Network(model, question.relevant_variables())
    limits: dict[str, Any] = {"tolerance": 1e-14, "max_states": 200_000}
    return [grow(network, leaks, deadline=Deadline(seconds), box=network.long_run_box(), **limits)]


def _by_poisson(solved: Stationary, values: sdk.Array, discrete: bool) -> tuple[float, sdk.Array]:
    centred, solution = values - solved.law @ values, solved.potentials(values)[1]
    solution = solution - solved.law @ solution
    return max(float(solved.law @ (centred * (2 * solution - discrete * centred))), 0.0), solution


def rows(question: sdk.Series, context: sdk.Context) -> Iterator[ssfw.Row]:
    model, discrete = question.model, question.model.kind == "chain"
    solved, *coarser = _solutions(model, question, context.seconds_left)
    if solved.closed_classes > 1:
        raise ssfw.Declined(
            "paths can end in several closed classes, so the average has no one limit"
        )
    for name, quantity in question.observables.items():
        (values,) = solved.space.evaluate([quantity])
        if not np.isfinite(values).all():
            raise ssfw.Declined(f"the quantity {sdk.quote(name)} is not finite in every state")
        value, solution = _by_poisson(solved, values, discrete)
        mean = float(solved.law @ values)
        error = sum(_mesh_error(each, quantity, mean, value) for each in coarser)
        details: dict[str, Any] = {
            "mean": mean,
            "mcse": 0.0,
            "ess": math.nan,
            "states": solved.space.size,
        }
        details["sd"] = math.sqrt(solved.law @ (values - mean) ** 2)
        details["poisson_solution"] = _profile(solved, solution)
        if context.options["route"] == "tilted" and value > 0:
            scale = math.sqrt(solved.law @ solution**2)
            tilted, curves = _by_tilting(solved, values, scale, discrete)
            value, error, details = tilted, error + 1e-5 * tilted, details | curves
        error += (1e-9 + solved.rounding) * value
        time = question.times[0] if question.times else None
        yield ssfw.Row(
            quantity=name,
            time=time,
            estimate=value,
            stderr=0.0,
            ci=(value - error, value + error),
            details=details,
            warnings=tuple(solved.warnings()),
        )


def _mesh_error(coarser: Stationary, quantity: sdk.Expr, mean: float, value: float) -> float:
    """A few times the change from the coarser mesh, as near a boundary it converges slowly."""
    (values,) = coarser.space.evaluate([quantity])
    moved = _SLOW_MESH * abs(coarser.law @ values - mean)
    error = _SLOW_MESH * abs(_by_poisson(coarser, values, discrete=False)[0] - value)
    spread = math.sqrt(coarser.law @ (values - mean) ** 2)
    if error > _MOST_MESH_ERROR * value or moved > _MOST_MESH_ERROR * spread + 1e-9 * abs(mean):
        raise ssfw.Declined(
            "its mesh does not resolve the stationary density, which may be singular at a "
            "boundary or have a heavy tail; use a sampling method"
        )
    return error


def _profile(solved: Stationary, solution: sdk.Array) -> list[list[float]]:
    points, places = np.unique(solved.space.states[:1].sum(axis=0), return_inverse=True)
    weights = np.bincount(places, solved.law)
    seen = np.flatnonzero(weights > 1e-4 * weights.max())
    seen = seen[:: -(-seen.size // _SHOWN)]
    return [
        points[seen].tolist(),
        (np.bincount(places, solved.law * solution)[seen] / weights[seen]).tolist(),
    ]


def _by_tilting(
    solved: Stationary, values: sdk.Array, scale: float, discrete: bool
) -> tuple[float, dict[str, Any]]:
    """
    The variance is the second derivative at 0 of lambda(k), the tilted generator's eigenvalue.
    """
    inside, space, mean = solved.recurrent, solved.space, solved.law @ values
    generator, centred = solved.generator[inside][:, inside], (values - mean)[inside]
    edge = np.isin(np.arange(space.size), space.sources[space.targets >= space.size])
    if space.network.model.kind == "diffusion":
        edge[[0, -1]] = True

    def tilt(k: float) -> tuple[float, float, float]:
        """lambda(k), its slope, and how much of the tilted law lies at the edge."""
        if discrete:
            matrix = sparse.diags_array(np.exp(k * centred)) @ (
                generator + sparse.identity(centred.size)
            )
        else:
            matrix = generator + sparse.diags_array(k * centred)
        root, law = _dominant(matrix)
        return (
            (math.log(root) if discrete else root) + k * mean,
            law @ centred + mean,
            law[edge[inside]].sum(),
        )

    points = [(0.0, 0.0, float(mean))]
    for sign in (-1, 1):
        for k in sign / scale * (np.arange(1, _TILTS + 1) / _TILTS) ** 2:
            growth, slope, lost = tilt(k)
            if not lost < 1e-6 + 10 * solved.law[edge].sum():  # past here the truncation decides
                break
            points.append((k, growth, slope))
    ks, growths, slopes = np.array(sorted(points)).T
    small = 2e-4 / scale
    curves = {
        "scgf": [ks.tolist(), growths.tolist()],
        "rate_function": [slopes.tolist(), (ks * slopes - growths).tolist()],
    }
    return float(tilt(small)[1] - tilt(-small)[1]) / (2 * small), curves


def _dominant(matrix: Any) -> tuple[float, sdk.Array]:
    """The Perron root, and the product of its two vectors, by Noda's inverse iteration."""
    size = matrix.shape[0]
    left, right = np.ones(size), np.ones(size)
    bound, margin = float((matrix @ right).max()), 1e-12 * float(abs(matrix).max())
    for _ in range(200):
        factors = factorise((bound + margin) * sparse.identity(size) - matrix)
        better, left = factors.solve(right), factors.solve(left, "T")
        gap = float((right / better).min()) - margin
        right, left, bound = (
            np.maximum(better / better.max(), 1e-150),
            left / left.max(),
            bound - gap,
        )
        if gap <= margin:
            break
    for _ in range(4):
        left, right = factors.solve(left / left.max(), "T"), factors.solve(right / right.max())
    law = left / left.max() * right
    return bound, law / law.sum()
