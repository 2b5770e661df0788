"""Declared laws with heavy tails, whose rare huge draws a run may never see."""

from __future__ import annotations

import math

from ssfw._core.diagnostics import Diagnostic, warning
from ssfw._core.model.base import Model
from ssfw._core.model.distributions import Distribution
from ssfw._markov.models.queues import QueueModel
from ssfw._markov.models.recursions import RecursionModel

_MOST_GROWTH = 2.7  # of a quantile as its chance is squared; an exponential law has 2
_LONG_RUN = (1e-12, 26.0)  # such as Pareto shapes up to 4, and lognormal sigmas above 1


def heavy_tail(model: Model, chance: float, factor: float = 1.0) -> Distribution | None:
    """A law of service times or draws that has a heavy tail at this `chance`.

    Its quantile there is more than `factor` times that of an exponential law with its mean.
    """
    laws = (
        [each.service for each in model.stations.values()] if isinstance(model, QueueModel) else []
    )
    laws += model.draws.values() if isinstance(model, RecursionModel) else ()
    depth = -math.log(min(max(chance, 1e-150), 0.1))
    for law in laws:
        names = {symbol.name for each in law.arguments for symbol in each.free_symbols}
        if (quantile := law.law.log_quantile) and names <= model.parameters.keys():
            mean, *arguments = model.evaluate([law.mean, *law.arguments])
            here, deeper = (quantile(each, *arguments) for each in (depth, 2 * depth))
            far = not 0 < mean < math.inf or here > math.log(factor * depth * mean)
            if far and deeper - here > math.log(_MOST_GROWTH):
                return law
    return None


def slow_tail(model: Model) -> Diagnostic | None:
    """The warning for a long-run average, if a law of the model is heavy enough to spoil it."""
    if law := heavy_tail(model, *_LONG_RUN):
        return warning(
            "heavy-tail",
            f"{law} has a heavy tail: rare huge draws may carry much of the long-run value, and "
            "a run that misses them is off by more than its interval.",
            "Compare a far longer run",
        )
    return None
