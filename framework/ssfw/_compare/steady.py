"""Choose the burn-in and the horizon of a steady-state question, and judge given ones."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ssfw._engine.paths import Array
from ssfw._errors import RunError
from ssfw._registry.methods import Method, applicable, resolve
from ssfw._results.rows import Row
from ssfw._sampling.budget import Budget
from ssfw._sampling.context import Context, Environment
from ssfw._sampling.hidden_modes import find_relaxation
from ssfw._sampling.question import Question, Relaxation
from ssfw._sampling.relaxation import MAX_PATH_EVENTS, Settling

_PILOT_SHARE = 0.3  # of --max-seconds
_SPAN = 2  # the averaging time over the burn-in; near the least variance times cost


def run_pilot(
    question: Question, method: Method, budget: Budget, environment: Environment
) -> tuple[Settling, float]:
    """How the process settles, and the seconds that it took to find out.

    Where exact paths run out of events or time first, approximate ones may still get there.
    """
    limits = replace(budget, max_events=min(budget.max_events, 4 * MAX_PATH_EVENTS))
    spent = 0.0

    def pilot(simulator: Method) -> Settling:
        nonlocal spent
        seconds = _PILOT_SHARE * ((budget.max_seconds or math.inf) - spent)
        context = Context(simulator, limits, seconds, environment)
        try:
            return find_relaxation(question, simulator, context)
        finally:
            spent += context.seconds

    own = method.record.kind == "simulator" and method.record.biased
    first = method if own else resolve("simulator", None, question)
    settling = pilot(first)
    if settling.cut_short and not first.record.biased:
        states = replace(question, mode="point", burn_in=None)  # a pilot keeps no integrals
        for simulator in (each for each in applicable("simulator", states) if each.record.biased):
            with suppress(RunError):
                if not (found := pilot(simulator)).cut_short:
                    return found, spent
    return settling, spent


def with_span(question: Question, settling: Settling, budget: Budget, gain: float) -> Question:
    """The question with its span filled in, for a method with this `gain` in variance."""
    memory = settling.time * (2 - math.log(_relative_precision(budget) / math.sqrt(gain)))
    warnings = (settling.warning,) if settling.warning else ()
    relaxation = Relaxation(settling.time, memory, settling.arrival, warnings, settling.cut_short)
    burn_in = question.burn_in
    if burn_in is None:
        burn_in = min([_burn_in(relaxation), *(time / 2 for time in question.times)])
    times = question.times or (_round(burn_in + _SPAN * max(burn_in, _burn_in(relaxation))),)
    return replace(question, times=times, burn_in=burn_in, relaxation=relaxation)


def _relative_precision(budget: Budget) -> float:
    """About the smallest relative error that this budget could reach."""
    by_samples = budget.sample_limit**-0.5 if budget.sample_limit else 0.0
    return min(max(by_samples, (budget.rtol or budget.etol or 0.0) / 2) or 1e-3, 0.01)


def _burn_in(relaxation: Relaxation) -> float:
    return _round(relaxation.arrival + relaxation.memory)


def _round(time: float) -> float:
    return float(f"{time:.2g}")


def _start_matters(row: Row, ages: Array) -> bool:
    """`ages` are in relaxation times since the means came within half an sd of their limits."""
    size, left_over = max(abs(row.estimate), 4 * row.stderr), np.exp(-ages)
    if row.quantile:  # that of a count may have no standard error
        return bool(left_over.mean() / 2 * math.sqrt(row.samples) > 1)
    # The derivative of a transient exp(-t / tau) in a rate decays as (1 + t / tau) exp(-t / tau).
    left_over *= (1 + ages) * size if row.wrt else row.details.get("sd", size) / 2
    return bool(left_over.mean() > row.stderr > 0)


def annotate(row: Row, question: Question, *, horizon_given: bool) -> Row:
    """Record the span on a sampled row, and warn if it is too short for the row's error bar."""
    relaxation, burn_in = question.relaxation, question.burn_in or 0.0
    assert relaxation is not None
    assert row.time is not None
    warnings = relaxation.warnings
    ages = (
        np.maximum(np.linspace(burn_in, row.time, 1000) - relaxation.arrival, 0) / relaxation.time
    )
    if not warnings and _start_matters(row, ages):
        needed = _burn_in(relaxation)
        warnings = (
            "the horizon or the burn-in is too short, and the start may bias the estimate by "
            f"more than its error: the relaxation time is about {relaxation.time:.2g}, so use "
            f"--burn-in {needed:g} --time {_round((1 + _SPAN) * needed):g} or more",
        )
    span = {"burn_in": burn_in, "horizon": row.time, "relaxation_time": relaxation.time}
    return replace(
        row,
        time=row.time if horizon_given else None,
        details={**row.details, **span},
        warnings=row.warnings + warnings,
    )
