"""Check a long run of a small network against a solver, as it may have missed an excursion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk

# in the box that the run visited; solving for so few costs little beside the run
_MOST_STATES = 2000
_LEAST_SECONDS = 0.5  # enough for so few states, after a run that used all its time
_AGREES = 1.5  # half-widths, or about 3 standard errors: within this, the run has missed nothing
_CONTRADICTS = 3.0  # half-widths, or about 6 standard errors: past this, it has


def solved_rows(
    question: sdk.Series, states: sdk.Array, context: sdk.Context
) -> dict[str, ssfw.Row]:
    """A solver's row for each quantity, if the run's `states`, [variable, draw], are few."""
    small = len(states) and math.prod((np.ptp(states, axis=1) + 1).tolist()) <= _MOST_STATES
    if not small or question.model.kind != "reactions":
        return {}
    for method in sdk.applicable("variance", question):
        if isinstance(record := method.record, sdk.Variance) and record.solve:
            limited = sdk.Context(method, context.budget, max(sdk.time_left(), _LEAST_SECONDS))
            with suppress(ssfw.SsfwError):
                rows = [r for r in record.solve(question, limited) if isinstance(r, ssfw.Row)]
                return {r.quantity: replace(r, method=record.name) for r in rows if not r.warnings}
    return {}


def cross_checked(
    row: ssfw.Row, model_warnings: Sequence[str], solved: ssfw.Row | None
) -> ssfw.Row:
    """The row with the model's warnings, unless the solver shows that they do not matter."""
    if solved and "mean_ci" in row.details:
        miss = _miss(row.estimate, row.ci, solved.estimate)
        miss = max(miss, _miss(row.mean, row.mean_ci, solved.mean))
        if miss <= _AGREES:
            model_warnings = ()
        elif model_warnings or miss > _CONTRADICTS:
            cause = f"the solver gives a mean of {solved.mean:.5g} and an asymptotic variance of "
            cause += f"{solved.estimate:.4g}"
            advice = f"use -m {solved.method}, or a longer --time"
            model_warnings = (*model_warnings, sdk.warning("disagreement", cause, advice))
    return replace(row, warnings=(*model_warnings, *row.warnings))


def _miss(estimate: float, interval: Sequence[float], true: float) -> float:
    """How far the true value is from the estimate, in units of the interval on that side."""
    half_width = abs(interval[bool(true > estimate)] - estimate)
    return abs(true - estimate) / half_width if half_width else math.inf
