"""The backward equation for the chance of the event. Moves that leave the box are left out."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse, stats

from ssfw import sdk
from ssfw_plugins.importance._graph import Graph
from ssfw_plugins.importance._tabulate import MAX_CELLS, Curves, ratios, tabulate
from ssfw_plugins.statespace.growing import MAX_WIDTH
from ssfw_plugins.statespace.space import TooLarge
from ssfw_plugins.statespace.transient import factorise

_MAX_WORK = 4e9  # ticks times transitions
_TICK_OVERHEAD = 10_000
_LEAST = 1e-300


def committor(question: sdk.Entrance, graph: Graph) -> sdk.TabledFunction:
    space = graph.space
    generator = space.generator(
        space.rates, np.where(space.targets < space.size, space.targets, space.sources)
    )
    chances = np.zeros(space.size)
    chances[graph.goals] = 1
    if question.horizon is None:
        if space.width > MAX_WIDTH:
            raise TooLarge(f"its state space is more than {MAX_WIDTH} states across")
        free = np.isfinite(graph.surprise(graph.goals, backward=True)) & (chances == 0)
        chances[free] = factorise(-generator[free][:, free]).solve(generator[free] @ chances)
        if chances[space.initial > 0].max() < _LEAST:
            raise TooLarge("the probability is too small for a float")
        return tabulate("committor", question, graph, np.log(np.maximum(chances, _LEAST)))

    fastest, times = float(graph.totals.max()), question.horizon * ratios(0)
    work = (fastest * question.horizon + 60 * times.size) * (generator.nnz + _TICK_OVERHEAD)
    if work > _MAX_WORK or space.size * times.size > MAX_CELLS:
        raise TooLarge("its backward equation is too large")
    tick = sparse.csr_matrix(sparse.identity(space.size) + generator / fastest)
    columns = []
    for ticks in fastest * np.diff(times, prepend=0):
        vector, chances = chances, np.zeros(space.size)
        for weight in stats.poisson.pmf(np.arange(ticks + 8 * math.sqrt(ticks) + 60), ticks):
            chances += weight * vector
            vector = tick @ vector + _LEAST
        columns.append(np.log(np.maximum(chances, _LEAST)))
    if columns[-1][space.initial > 0].max() < math.log(1e-280):
        raise TooLarge("the probability is too small for a float")
    scales = np.full(space.size, math.log(question.horizon))
    curves = Curves(scales, np.arange(space.size), np.stack(columns, axis=-1))
    return tabulate("committor", question, graph, np.zeros(space.size), curves)
