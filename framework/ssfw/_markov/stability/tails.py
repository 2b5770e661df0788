"""Declared distributions with heavy tails, whose rare huge draws a run may never see."""

from __future__ import annotations

import math

from ssfw._core.diagnostics import Diagnostic, warning
from ssfw._core.model.base import Model
from ssfw._core.model.distributions import Distribution
from ssfw._markov.models.queues import QueueModel
from ssfw._markov.models.recursions import RecursionModel

_MOST_GROWTH = 2.7  # of a quantile as its tail probability is squared; an exponential has 2
_LONG_RUN_TAIL = (1e-12, 26.0)  # such as Pareto shapes up to 4, and lognormal sigmas above 1


def heavy_tail(model: Model, chance: float, factor: float = 1.0) -> Distribution | None:
    """Find a distribution of service times or draws that has a heavy tail.

    Args:
        model: The model. Only queues and recursions declare distributions.
        chance: The tail probability at which to look.
        factor: The quantile there must be more than this many times that of an exponential
            distribution with the same mean.

    Returns:
        The first such distribution, or None.
    """
    distributions = (
        [each.service for each in model.stations.values()] if isinstance(model, QueueModel) else []
    )
    distributions += model.draws.values() if isinstance(model, RecursionModel) else ()
    depth = -math.log(min(max(chance, 1e-150), 0.1))
    for found in distributions:
        names = {symbol.name for each in found.arguments for symbol in each.free_symbols}
        if (quantile := found.law.log_quantile) and names <= model.parameters.keys():
            mean, *arguments = model.evaluate([found.mean, *found.arguments])
            here, deeper = (quantile(each, *arguments) for each in (depth, 2 * depth))
            far = not 0 < mean < math.inf or here > math.log(factor * depth * mean)
            if far and deeper - here > math.log(_MOST_GROWTH):
                return found
    return None


def slow_tail(model: Model) -> Diagnostic | None:
    """The warning for a long-run average, if a distribution's tail is heavy enough to spoil it."""
    if found := heavy_tail(model, *_LONG_RUN_TAIL):
        return warning(
            "heavy-tail",
            f"{found} has a heavy tail: rare huge draws may carry much of the long-run value, and "
            "a run that misses them is off by more than its interval.",
            "Compare a far longer run",
        )
    return None
