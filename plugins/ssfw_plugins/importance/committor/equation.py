"""Solve for the committor h on a box of states.

With generator Q, it solves Q h = 0, or dh/dt = Q h in the time that is left, where h is 1 on the
--reach set and 0 on the --before set. Moves that leave the box are left out. A second solution, in
which they end the path, measures the truncation error.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance import backward_equation
from ssfw_plugins._lib.importance.backward_equation import TINY, by_times
from ssfw_plugins._lib.importance.graph import JumpGraph, explore
from ssfw_plugins._lib.importance.kernel_form import Committor
from ssfw_plugins._lib.importance.tabulate import TimeCurves, ratios, tabulate
from ssfw_plugins._lib.master_equation.growing import MAX_WIDTH
from ssfw_plugins._lib.master_equation.space import TooLarge
from ssfw_plugins._lib.master_equation.transient import factorise

_MAX_TOTAL_WORK = 3 * backward_equation.MAX_WORK  # over the boxes that it tries


def committor(question: sdk.Entrance, max_states: int) -> Committor:
    """The table, on a box that grows until the value at the start settles or a limit is met."""
    solved: list[tuple[JumpGraph, sdk.Array, float]] = []
    work = 0.0

    def unsettled(graph: JumpGraph) -> float:
        nonlocal work
        space = graph.space
        if work > _MAX_TOTAL_WORK:
            raise TooLarge("its backward equation is too large")
        steps = float(graph.totals.max()) * (question.horizon or 0.0)
        work += backward_equation.work(2 * steps, space.rates.size + space.size)  # two solutions
        inside = np.where(space.targets < space.size, space.targets, space.sources)
        probs = _solve(question, graph, space.generator(space.rates, inside), ratios(0))
        truncation = 0.0
        if question.edition > 1 and (inside != space.targets).any():
            leaky = space.generator(space.rates)[: space.size, : space.size]
            least = _solve(question, graph, leaky, np.ones(1))[:, -1]
            truncation = abs(1 - float(space.initial @ least) / float(space.initial @ probs[:, -1]))
        solved[:] = [(graph, probs, truncation)]
        return truncation

    try:
        graph = explore(question, max_states, unsettled)
        if not solved:  # a limit came first, and little leaks from this box
            unsettled(graph)
    except ssfw.Declined:
        if not solved:
            raise
    ((graph, probs, truncation),) = solved
    size, logs = graph.space.size, np.log(np.maximum(probs, TINY))
    if question.horizon is None:
        table = tabulate("committor", question, graph, logs[:, 0])
    else:
        curves = TimeCurves(np.full(size, math.log(question.horizon)), np.arange(size), logs)
        table = tabulate("committor", question, graph, np.zeros(size), curves)
    return Committor(table.name, table.source, table.table, truncation)


def _solve(
    question: sdk.Entrance, graph: JumpGraph, generator: Any, fractions: sdk.Array
) -> sdk.Array:
    """The committor, as [state, fraction of the horizon left]. With no horizon, one column."""
    space, probs = graph.space, np.zeros(graph.space.size)
    probs[graph.goals] = 1
    if question.horizon is None:
        if space.width > MAX_WIDTH:
            raise TooLarge(f"its state space is more than {MAX_WIDTH} states across")
        free = np.isfinite(graph.neg_log_prob(graph.goals, backward=True)) & (probs == 0)
        probs[free] = factorise(-generator[free][:, free]).solve(generator[free] @ probs)
        columns = probs[:, None]
    else:
        columns = by_times(
            generator, float(graph.totals.max()), probs, question.horizon * fractions
        )
    if columns[space.initial > 0, -1].max() < (TINY if question.horizon is None else 1e-280):
        raise TooLarge("the probability is too small for a float")
    return columns
