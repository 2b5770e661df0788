"""The committor of a Markov chain that approximates a diffusion (Kushner and Dupuis 2001).

For a drift v and a diffusion coefficient D, in units of the grid's gap, the rate to the next node
is v / (1 - exp(-v / D)). These rates (Scharfetter and Gummel 1969) stay positive however strong the
drift. The box grows until the probability of leaving it is small beside that of the event.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from scipy import sparse, special

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.backward_equation import TINY, by_times
from ssfw_plugins._lib.importance.surface import tabled_surface, times_left
from ssfw_plugins._lib.master_equation.transient import factorise

_COARSE_NODES = {1: 100, 2: 32}  # on an axis, by the dimensions, while the box grows
# The nodes of the table itself, which trade seconds of solving against its accuracy.
_FINE_NODES = {1: 300, 2: 80}
_DENSE_NODES = 50  # on an axis, where every node can lead to every other
_GROWTH = 0.25  # of the box in one round, on each side that leaks
_MAX_ROUNDS = 120  # lets the box grow by eleven orders of magnitude
_MAX_LEAK = 0.01  # as a fraction of the event's probability
_CELL_POINTS = np.linspace(-0.4, 0.4, 5)  # in a cell, as a small set may lie between the nodes


@dataclass(frozen=True)
class _GridChain:
    """A chain on a grid, absorbed in --reach and --before. `exits` is as [side, axis, node]."""

    axes: list[sdk.Array]
    generator: Any
    exits: sdk.Array
    goals: sdk.Array


def grid_committor(question: sdk.Entrance) -> sdk.TabledFunction:
    """The normal score of the committor, as an importance function."""
    model = question.model
    assert isinstance(model, ssfw.DiffusionModel)
    names = [name for name in model.variables if not model.is_constant(name)]
    if not 0 < len(names) <= 2:
        raise ssfw.Declined(f"it serves one or two variables, not {len(names)}")
    noises = [model.noise[name] for name in names]
    covariances = [
        sympy.Add(*(one[motion] * other[motion] for motion in one.keys() & other.keys()))
        for one, other in itertools.product(noises, noises)
    ]
    terms = [*(model.drift[name] for name in names), *covariances]
    if any(term.has(sdk.TIME) for term in terms):
        raise ssfw.Declined("the model depends on time")
    fields = sdk.on_states(model, names, terms)
    sets = sdk.on_states(model, names, [question.reach, question.before])

    start = np.array([model.initial[name].values(model.parameters)[0] for name in names])
    drift, covariance = np.split(fields(start), [len(names)])
    reach = np.sqrt(covariance[:: len(names) + 1] * model.step) + np.abs(drift) * model.step
    box = start + np.outer([-2, 2], np.where(reach > 0, reach, model.step))
    for _ in range(_MAX_ROUNDS):
        chain = _chain(fields, sets, box, _COARSE_NODES[len(names)])
        prob, leaks = _ends(chain, start, question.horizon)
        if leaks.sum() < _MAX_LEAK * prob:
            break
        growing = leaks >= max(_MAX_LEAK * prob / leaks.size, _MAX_LEAK * leaks.max())
        box = box + _GROWTH * (box[1] - box[0]) * growing * [[-1], [1]]
    else:
        raise ssfw.Declined("no box holds the paths that reach the event")

    chain = _chain(fields, sets, box, _FINE_NODES[len(names)])
    axes = chain.axes
    if question.horizon is not None:
        fastest = float(-chain.generator.diagonal().min())
        probs = by_times(chain.generator, fastest, chain.goals, times_left(question))
    elif len(names) == 2 and (solved := _of_long_steps(fields, sets, box, model.step)) is not None:
        probs, axes = solved, [*np.linspace(box[0], box[1], _DENSE_NODES).T]
    else:
        probs = _factorised(chain, 0.0).solve(chain.goals)
    # As a normal score, the probability is nearly linear between nodes.
    scores = special.ndtri(np.clip(probs, TINY, 1 - 1e-9))
    values = scores.reshape(*(axis.size for axis in axes), -1)
    return tabled_surface("grid", question, model.symbols(names), axes, values)


def _cells(sets: Any, box: sdk.Array, nodes: int) -> tuple[Any, sdk.Array, sdk.Array, sdk.Array]:
    """The nodes' numbers, gaps and points, and the fraction of each cell in each of the sets."""
    places = np.indices([nodes] * box.shape[1]).reshape(box.shape[1], -1)
    gaps = (box[1] - box[0])[:, None] / (nodes - 1)
    points = box[0][:, None] + gaps * places
    offsets = np.array([*itertools.product(_CELL_POINTS, repeat=box.shape[1])]).T
    return places, gaps, points, (sets(points[..., None] + (gaps * offsets)[:, None]) != 0).mean(-1)


def _of_long_steps(fields: Any, sets: Any, box: sdk.Array, step: float) -> sdk.Array | None:
    """The committor of the Euler chain itself, if its steps are independent and span the gaps.

    Such steps can favour another way to the event than the diffusion would.
    """
    _, gaps, points, (goals, fails) = _cells(sets, box, _DENSE_NODES)
    drift, covariance = np.split(terms := fields(points), [2])
    spread = np.sqrt(np.abs(covariance[::3]) * step) / gaps
    if not np.isfinite(terms).all() or covariance[1].any() or spread.min() < 0.6:
        return None
    means = np.clip((points + drift * step - box[0][:, None]) / gaps, -1, _DENSE_NODES)
    across, along = np.exp(
        -0.5 * ((np.arange(_DENSE_NODES) - means[..., None]) / spread[..., None]) ** 2
    )
    moves = (across[:, :, None] * along[:, None, :]).reshape(goals.size, -1)
    moves /= 2 * np.pi * spread.prod(axis=0)[:, None]
    moves /= np.maximum(moves.sum(axis=1, keepdims=True), 1)
    moves[moves < 1e-100] = 0  # products of smaller ones would be slow
    going_on = np.maximum(1 - goals - fails, 0)
    return np.linalg.solve(np.eye(goals.size) - moves * going_on, moves @ goals)


def _chain(fields: Any, sets: Any, box: sdk.Array, nodes: int) -> _GridChain:
    dimensions, axes = box.shape[1], [*np.linspace(box[0], box[1], nodes).T]
    places, gaps, points, shares = _cells(sets, box, nodes)
    goals, fails = shares > 0
    drift, covariance = np.split(np.nan_to_num(fields(points), posinf=0, neginf=0), [dimensions])
    # Diagonal moves carry the covariance, and their part of each variance.
    diagonal = covariance[1] / (2 * gaps.prod()) if dimensions == 2 else np.zeros(goals.size)
    spread = np.maximum(covariance[:: dimensions + 1] / (2 * gaps**2) - np.abs(diagonal), 1e-200)
    moves = [
        (side * np.eye(dimensions, dtype=int)[axis], _toward(side * velocity, spread[axis]))
        for axis, velocity in enumerate(drift / gaps)
        for side in (-1, 1)
    ]
    for sides in itertools.product((-1, 1), repeat=2) if dimensions == 2 else ():
        moves.append((np.array(sides), np.maximum(diagonal * sides[0] * sides[1], 0)))

    generator = sparse.csr_array((goals.size, goals.size))
    exits = np.zeros((2, dimensions, goals.size))
    for move, given in moves:
        rates, ends = given * ~(goals | fails), places + move[:, None]
        outside = np.array([ends < 0, ends >= nodes])
        exits += rates * outside
        targets = np.ravel_multi_index(tuple(ends), [nodes] * dimensions, mode="clip")
        kept = rates * ~outside.any(axis=(0, 1))
        generator += sparse.csr_array((kept, (np.arange(goals.size), targets)), generator.shape)
        generator -= sparse.diags_array(rates)
    return _GridChain(axes, generator, exits, goals.astype(float))


def _toward(velocity: sdk.Array, spread: sdk.Array) -> sdk.Array:
    """The rate of a move to the next node, for a drift and a diffusion in units of the gap."""
    return np.where(velocity > 700 * spread, velocity, spread / special.exprel(-velocity / spread))


def _factorised(chain: _GridChain, killing: float) -> Any:
    """The LU factors whose solution for the goals is the committor, with this `killing` rate."""
    still = chain.generator.diagonal() == 0
    try:
        return factorise(sparse.diags_array(np.where(still, 1.0, killing)) - chain.generator)
    except RuntimeError as error:
        raise ssfw.Declined("some paths of its grid never end") from error


def _ends(chain: _GridChain, start: sdk.Array, horizon: float | None) -> tuple[float, sdk.Array]:
    """The probabilities of the event and of each face, with an exponential time for the horizon."""
    nearest = [np.abs(axis - value).argmin() for axis, value in zip(chain.axes, start, strict=True)]
    initial = np.zeros([axis.size for axis in chain.axes])
    initial[tuple(slice(max(node - 1, 0), node + 2) for node in nearest)] = 1
    visits = _factorised(chain, 4 / horizon if horizon else 0.0).solve(initial.ravel(), "T")
    return float(np.abs(visits) @ chain.goals), chain.exits @ np.abs(visits)
