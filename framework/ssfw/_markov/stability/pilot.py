"""The pilot run that comes before any sampling of a steady state."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from ssfw._core.compare.steady import RelaxationEstimate
from ssfw._core.errors import RunError
from ssfw._core.registry.methods import Method, applicable, resolve
from ssfw._core.sampling.budget import Budget
from ssfw._core.sampling.context import Context, Environment
from ssfw._core.sampling.question import Question
from ssfw._markov.stability.hidden_modes import find_relaxation
from ssfw._markov.stability.relaxation import MAX_PATH_EVENTS

_PILOT_SHARE = 0.3  # of --max-seconds
# A leap costs as much as a hundred events, so this many take as long as the exact pilot's limit.
_MOST_LEAPS = 2**16


def run_pilot(
    question: Question, method: Method, budget: Budget, environment: Environment
) -> tuple[RelaxationEstimate, float]:
    """Estimate the relaxation to the steady state, and return it with the seconds that it took.

    Where exact paths run out of events or time first, approximate ones may still get there.
    """
    spent = 0.0

    def pilot(simulator: Method, most_events: int) -> RelaxationEstimate:
        nonlocal spent
        seconds = _PILOT_SHARE * ((budget.max_seconds or math.inf) - spent)
        limits = replace(budget, max_events=min(budget.max_events, most_events))
        context = Context(simulator, limits, seconds, environment)
        try:
            return find_relaxation(question, simulator, context)
        finally:
            spent += context.seconds

    own = method.record.kind == "simulator" and method.record.biased
    first = method if own else resolve("simulator", None, question)
    relaxation = pilot(first, 4 * MAX_PATH_EVENTS)
    if relaxation.multiscale and not first.record.biased:
        states = replace(question, mode="point", burn_in=None)  # a pilot keeps no integrals
        for simulator in (each for each in applicable("simulator", states) if each.record.biased):
            with suppress(RunError):
                if not (found := pilot(simulator, _MOST_LEAPS)).cut_short:
                    return found, spent
    return relaxation, spent
