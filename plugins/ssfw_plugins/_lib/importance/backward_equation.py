"""The backward equation for the chance of the event. Moves that leave the box are left out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, stats

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.graph import Graph, explore
from ssfw_plugins._lib.importance.tabulate import MAX_CELLS, Curves, ratios, tabulate
from ssfw_plugins._lib.master_equation.growing import MAX_WIDTH
from ssfw_plugins._lib.master_equation.space import TooLarge
from ssfw_plugins._lib.master_equation.transient import factorise

_MAX_WORK = 4e9  # ticks times transitions
_MAX_WORK_IN_ALL = 3 * _MAX_WORK  # over the boxes that it tries; about half a minute
_TICK_OVERHEAD = 10_000
_LEAST = 1e-300


@dataclass(frozen=True)
class Committor(sdk.TabledFunction):
    truncation: float
    """The share of the chance at the start that depends on what lies outside the box."""


def committor(question: sdk.Entrance, max_states: int) -> Committor:
    """The box grows until the value at the start has settled, or until it meets a limit."""
    solved: list[tuple[Graph, sdk.Array, float]] = []
    work = 0.0

    def unsettled(graph: Graph) -> float:
        nonlocal work
        space = graph.space
        if work > _MAX_WORK_IN_ALL:
            raise TooLarge("its backward equation is too large")
        ticks = float(graph.totals.max()) * (question.horizon or 0.0)
        work += 2 * ticks * (space.rates.size + space.size + _TICK_OVERHEAD)
        inside = np.where(space.targets < space.size, space.targets, space.sources)
        chances = _solve(question, graph, space.generator(space.rates, inside), ratios(0))
        share = 0.0
        if question.edition > 1 and (inside != space.targets).any():
            leaky = space.generator(space.rates)[: space.size, : space.size]
            least = _solve(question, graph, leaky, np.ones(1))[:, -1]
            share = abs(1 - float(space.initial @ least) / float(space.initial @ chances[:, -1]))
        solved[:] = [(graph, chances, share)]
        return share

    try:
        graph = explore(question, max_states, unsettled)
        if not solved:  # a limit came first, and little leaks from this box
            unsettled(graph)
    except ssfw.Declined:
        if not solved:
            raise
    ((graph, chances, share),) = solved
    size, logs = graph.space.size, np.log(np.maximum(chances, _LEAST))
    if question.horizon is None:
        table = tabulate("committor", question, graph, logs[:, 0])
    else:
        curves = Curves(np.full(size, math.log(question.horizon)), np.arange(size), logs)
        table = tabulate("committor", question, graph, np.zeros(size), curves)
    return Committor(table.name, table.source, table.table, share)


def _solve(question: sdk.Entrance, graph: Graph, generator: Any, shares: sdk.Array) -> sdk.Array:
    """As [state, share of the horizon that is left]. With no horizon there is one column."""
    space, chances = graph.space, np.zeros(graph.space.size)
    chances[graph.goals] = 1
    if question.horizon is None:
        if space.width > MAX_WIDTH:
            raise TooLarge(f"its state space is more than {MAX_WIDTH} states across")
        free = np.isfinite(graph.surprise(graph.goals, backward=True)) & (chances == 0)
        chances[free] = factorise(-generator[free][:, free]).solve(generator[free] @ chances)
        columns = chances[:, None]
    else:
        columns = by_times(generator, float(graph.totals.max()), chances, question.horizon * shares)
    if columns[space.initial > 0, -1].max() < (_LEAST if question.horizon is None else 1e-280):
        raise TooLarge("the probability is too small for a float")
    return columns


def by_times(generator: Any, fastest: float, chances: sdk.Array, times: sdk.Array) -> sdk.Array:
    """From the chances with no time left, by uniformisation at the rate `fastest`."""
    work = (fastest * times[-1] + 60 * times.size) * (generator.nnz + _TICK_OVERHEAD)
    if work > _MAX_WORK or chances.size * times.size > MAX_CELLS:
        raise TooLarge("its backward equation is too large")
    tick = sparse.csr_matrix(sparse.identity(chances.size) + generator / fastest)
    columns = []
    for ticks in fastest * np.diff(times, prepend=0):
        vector, chances = chances, np.zeros(chances.size)
        for weight in stats.poisson.pmf(np.arange(ticks + 8 * math.sqrt(ticks) + 60), ticks):
            sdk.check_time()
            chances += weight * vector
            vector = tick @ vector + _LEAST
        columns.append(chances)
    return np.stack(columns, axis=-1)
