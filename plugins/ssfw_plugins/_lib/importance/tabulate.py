"""Lay out values on states as the dense table that `lookup` reads."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ssfw import sdk
from ssfw_plugins._lib.importance.graph import JumpGraph
from ssfw_plugins._lib.importance.kernel_form import LogProbability
from ssfw_plugins._lib.importance.lookup import FIRST_NODE, NODES_PER_UNIT, importance
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge

MAX_CELLS = 2**23  # 64 MB


def ratios(most: float) -> sdk.Array:
    """The nodes of a curve, up to exp(most): values of the time left over a state's time scale."""
    nodes = np.arange((most - FIRST_NODE) * NODES_PER_UNIT + 1)
    return np.exp(FIRST_NODE + nodes / NODES_PER_UNIT)


@dataclass(frozen=True)
class TimeCurves:
    """Terms in the time left. Each state has a time scale, and one row of `values` on `ratios`."""

    log_scales: sdk.Array
    rows: Indices
    values: sdk.Array


def tabulate(
    name: str,
    question: sdk.Entrance,
    graph: JumpGraph,
    values: sdk.Array,
    curves: TimeCurves | None = None,
) -> LogProbability:
    """The importance function with these log probabilities on the graph's states."""
    space = graph.space
    axes = _independent(space.states)
    counts = space.states[axes].astype(np.int64)
    low, high = counts.min(axis=1), counts.max(axis=1)
    shape, width = high - low + 1, 3 if curves else 1
    if (size := width * math.prod(shape.tolist())) > MAX_CELLS:
        raise TooLarge(f"its table would have more than {MAX_CELLS:,} cells")
    strides = width * np.cumprod([1, *shape[:0:-1]])[::-1]
    head = [*np.stack([low, high, strides], axis=-1).ravel(), question.horizon or 0]

    # Where the box cuts off every path, a state gets the least value that any has.
    columns = [np.maximum(values, values[np.isfinite(values)].min())]
    nodes = curves.values.shape[1] if curves else 0
    if curves:
        columns += [curves.log_scales, len(head) + size + curves.rows * float(nodes)]
    numbers = np.full(shape, -1)
    numbers[tuple(counts - low[:, None])] = np.arange(space.size)
    nearest = ndimage.distance_transform_edt(
        numbers < 0, return_distances=False, return_indices=True
    )
    cells = np.stack(columns, axis=-1)[numbers[tuple(nearest)]]
    if (space.targets < space.size).all() and np.count_nonzero(space.initial) == 1:
        # Every state is known, so those without a path to the event can end a trial early.
        dead_ends = np.isinf(graph.neg_log_prob(graph.goals, backward=True))
        cells[..., 0][dead_ends[numbers] & (numbers >= 0)] = -np.inf
    variables = [question.model.variables.index(space.network.species[axis]) for axis in axes]
    source = sdk.include(importance, AXES=tuple(variables), NODES=nodes)
    tail = curves.values.ravel() if curves else np.zeros(0)
    return LogProbability(name, source, np.concatenate([head, cells.ravel(), tail]))


def _independent(states: sdk.Array) -> list[int]:
    """Species that fix the others through conservation laws, the narrowest first."""
    offsets = states - states[:, :1]
    gram = offsets @ offsets.T
    axes: list[int] = []
    for axis in np.argsort(np.ptp(states, axis=1), kind="stable").tolist():
        if np.linalg.matrix_rank(gram[np.ix_([*axes, axis], [*axes, axis])]) > len(axes):
            axes.append(axis)
    return axes or [0]
