"""The rows of the exact asymptotic variance, from the Poisson equation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.one_dimensional import chain_space, diffusion_space
from ssfw_plugins._lib.master_equation.queues import on_network
from ssfw_plugins._lib.master_equation.space import ProjectedNetwork, StateSpace
from ssfw_plugins._lib.master_equation.stationary import Stationary
from ssfw_plugins.variance.exact.tilting import by_tilting

_NODES = 2001  # of a diffusion's coarser mesh; the finer one has half its spacing
_MESH_ERROR_FACTOR = 3  # the error is taken as so many times the change between them
_MOST_MESH_ERROR = 0.01  # relative; past this, an answer does not deserve to be called exact
_PLOTTED_POINTS = 200  # of the Poisson solution


def _solutions(model: ssfw.Model, question: sdk.Series, seconds: float) -> list[Stationary]:
    """The stationary solution, and for a diffusion a coarser one that shows the error."""
    if isinstance(model, ssfw.ChainModel):
        return [Stationary(chain_space(model))]
    if isinstance(model, ssfw.DiffusionModel):
        return [Stationary(diffusion_space(model, nodes)) for nodes in (2 * _NODES - 1, _NODES)]
    assert isinstance(model, ssfw.ReactionModel)

    def leaks(space: StateSpace) -> tuple[Stationary, sdk.Array]:
        solved = Stationary(space)
        return solved, solved.leaks()

    network = ProjectedNetwork(model, question.relevant_variables())
    limits: dict[str, Any] = {"tolerance": 1e-14, "max_states": 200_000}
    return [grow(network, leaks, deadline=Deadline(seconds), box=network.long_run_box(), **limits)]


def _by_poisson(solved: Stationary, values: sdk.Array, discrete: bool) -> tuple[float, sdk.Array]:
    """The asymptotic variance of `values`, and the centred Poisson solution."""
    centred, solution = values - solved.pi @ values, solved.solve_poisson(values)[1]
    solution = solution - solved.pi @ solution
    return max(float(solved.pi @ (centred * (2 * solution - discrete * centred))), 0.0), solution


def rows(question: sdk.Series, context: sdk.Context) -> Iterator[ssfw.Row]:
    question = on_network(question)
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
        mean = float(solved.pi @ values)
        error = sum(_mesh_error(each, quantity, mean, value) for each in coarser)
        details: dict[str, Any] = {"mean": mean, "mcse": 0.0, "ess": math.nan}
        details["states"] = solved.space.size
        details["sd"] = math.sqrt(solved.pi @ (values - mean) ** 2)
        details["poisson_solution"] = _profile(solved, solution)
        if context.options["route"] == "tilted" and value > 0:
            scale = math.sqrt(solved.pi @ solution**2)
            tilted, curves = by_tilting(solved, values, scale, discrete)
            value, error, details = tilted, error + 1e-5 * tilted, details | curves
        error += (1e-9 + solved.rounding) * value
        yield ssfw.Row(
            quantity=name,
            time=question.times[0] if question.times else None,
            estimate=value,
            stderr=0.0,
            ci=(value - error, value + error),
            details=details,
            warnings=tuple(solved.warnings()),
        )


def _mesh_error(coarser: Stationary, quantity: sdk.Expr, mean: float, value: float) -> float:
    """A few times the change from the coarser mesh, as near a boundary it converges slowly."""
    (values,) = coarser.space.evaluate([quantity])
    moved = _MESH_ERROR_FACTOR * abs(coarser.pi @ values - mean)
    error = _MESH_ERROR_FACTOR * abs(_by_poisson(coarser, values, discrete=False)[0] - value)
    spread = math.sqrt(coarser.pi @ (values - mean) ** 2)
    if error > _MOST_MESH_ERROR * value or moved > _MOST_MESH_ERROR * spread + 1e-9 * abs(mean):
        cause = (
            "its mesh does not resolve the stationary density, which may be singular at a "
            "boundary or have a heavy tail"
        )
        raise ssfw.Declined(sdk.warning("unsupported", cause, "use a sampling method"))
    return error


def _profile(solved: Stationary, solution: sdk.Array) -> list[list[float]]:
    """The mean Poisson solution along the first variable, where that is likely, for a plot."""
    points, places = np.unique(solved.space.states[:1].sum(axis=0), return_inverse=True)
    weights = np.bincount(places, solved.pi)
    seen = np.flatnonzero(weights > 1e-4 * weights.max())
    seen = seen[:: -(-seen.size // _PLOTTED_POINTS)]
    means = np.bincount(places, solved.pi * solution)[seen] / weights[seen]
    return [points[seen].tolist(), means.tolist()]
