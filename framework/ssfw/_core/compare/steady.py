"""Choose the burn-in and the horizon of a steady-state question, and judge given ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssfw._core.diagnostics import warning
from ssfw._core.registry.methods import Method
from ssfw._core.results.rows import Row
from ssfw._core.sampling.budget import Budget
from ssfw._core.sampling.context import Environment
from ssfw._core.sampling.paths import Array
from ssfw._core.sampling.question import Question, Relaxation

# For the averaging time: near the least variance times cost.
_SPAN_OVER_BURN_IN = 2  # the averaging time over the burn-in; near the least variance times cost


@dataclass(frozen=True)
class RelaxationEstimate:
    """What a pilot run found of the approach to the steady state."""

    time: float
    """The relaxation time, in which the slowest correlation falls by a factor of e."""
    arrival: float = 0.0
    """The time by which the means have come near their limits."""
    warning: str | None = None
    """Why these times may not be trusted."""
    rate: float = math.inf
    """Events for each unit of time, at steady state."""
    cut_short: bool = False
    """Whether the pilot ran out of events or time before it reached a steady state."""
    multiscale: bool = False
    """Whether it was cut short in a process on which approximate paths would be far faster."""


RelaxationPilot = Callable[
    [Question, Method, Budget, Environment], tuple[RelaxationEstimate, float]
]
"""Estimates the relaxation, and also returns the seconds that it took."""


def with_span(
    question: Question, found: RelaxationEstimate, budget: Budget, gain: float
) -> Question:
    """The question with its burn-in and horizon, for a method with this `gain` in variance.

    A transient decays as exp(-t / tau). After tau (2 - log e), it is a factor exp(2) below the
    relative error e that the budget can reach.
    """
    memory = found.time * (2 - math.log(_relative_precision(budget) / math.sqrt(gain)))
    warnings = (found.warning,) if found.warning else ()
    relaxation = Relaxation(found.time, memory, found.arrival, warnings, found.cut_short)
    burn_in = question.burn_in
    if burn_in is None:
        burn_in = min([_burn_in(relaxation), *(time / 2 for time in question.times)])
    times = question.times or (
        _round(burn_in + _SPAN_OVER_BURN_IN * max(burn_in, _burn_in(relaxation))),
    )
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
    """Whether the initial transient may bias a row by more than its standard error.

    `ages` are in relaxation times since the means came within half an sd of their limits.
    """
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
        cause = (
            "the horizon or the burn-in is too short, and the start may bias the estimate by "
            f"more than its error: the relaxation time is about {relaxation.time:.2g}, so use "
            f"--burn-in {needed:g} --time {_round((1 + _SPAN_OVER_BURN_IN) * needed):g} or more"
        )
        warnings = (warning("short-burn-in", cause),)
    span = {"burn_in": burn_in, "horizon": row.time, "relaxation_time": relaxation.time}
    return replace(
        row,
        time=row.time if horizon_given else None,
        details={**row.details, **span},
        warnings=row.warnings + warnings,
    )
