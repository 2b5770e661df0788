"""Importance functions from the most likely path to the --reach set, by Dijkstra's algorithm.

The value is log Psi(y), where Psi is the probability of the most likely path of the jump chain from
the state y (Amrein 2011, equation 2.8). With a horizon, log G(y, time left) is added, where G is
the Gamma distribution function with the steps and the mean time of the fastest path (equation 2.9).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ssfw import sdk
from ssfw_plugins._lib.importance.graph import JumpGraph, explore
from ssfw_plugins._lib.importance.tabulate import MAX_CELLS, TimeCurves, ratios, tabulate
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge


def shortest_path(
    name: str, question: sdk.Entrance, max_states: int, *, timed: bool
) -> sdk.TabledFunction:
    graph, curves = explore(question, max_states), None
    if timed:
        log_times, steps = _fastest(graph)
        shapes, rows = np.unique(steps, return_inverse=True)
        grid = ratios(3)
        if shapes.size * grid.size > MAX_CELLS:
            raise TooLarge("its paths are too long to tabulate")
        curves = TimeCurves(log_times, rows, _log_gamma_cdf(shapes[:, None], grid))
    return tabulate(name, question, graph, -graph.neg_log_prob(graph.goals, backward=True), curves)


def _fastest(graph: JumpGraph) -> tuple[sdk.Array, Indices]:
    """The log of the least expected time to the event, and the steps of that path."""
    sources = np.repeat(np.arange(graph.space.size), np.diff(graph.probs.indptr))
    times, following = graph.distances(1 / graph.totals[sources], graph.goals, backward=True)
    steps = (following >= 0).astype(np.int64)
    following = np.where(following >= 0, following, np.arange(following.size))
    while (following != following[following]).any():  # pointer doubling
        steps, following = steps + steps[following], following[following]
    known = np.isfinite(times) & (times > 0)
    slowest = times[known].max(initial=1e-300)
    return np.log(np.where(known, times, slowest)), np.where(known, steps, max(steps.max(), 1))


def _log_gamma_cdf(shape: Indices, ratio: sdk.Array) -> sdk.Array:
    """log P(T < ratio E T) for a Gamma variable T, also where that would underflow."""
    z = shape * ratio
    with np.errstate(all="ignore"):
        direct = np.log(special.gammainc(shape, z))
        leading = shape * np.log(z) - z - special.gammaln(shape + 1) - np.log1p(-z / (shape + 1))
    return np.asarray(np.where(direct > -600, direct, leading))
