"""Let the solver judge a long run of a small network, which may have missed a rare excursion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk

_MOST_STATES = 2000  # in the box that the run visited
_LEAST_SECONDS = 0.5  # enough for so few states, after a run that used all its time
_AGREES, _CONTRADICTS = 1.5, 3.0  # half-widths


def solved_rows(
    question: sdk.Series, states: sdk.Array, context: sdk.Context
) -> dict[str, ssfw.Row]:
    """By quantity. There are none unless the run's `states`, [variable, draw], are few."""
    small = len(states) and math.prod((np.ptp(states, axis=1) + 1).tolist()) <= _MOST_STATES
    if small and question.model.kind == "reactions":
        with suppress(ssfw.SsfwError):
            solver = sdk.resolve("variance", "exact", question)
            assert isinstance(solver.record, sdk.Variance)
            assert solver.record.solve
            seconds = max(sdk.time_left(), _LEAST_SECONDS)
            rows = solver.record.solve(question, sdk.Context(solver, context.budget, seconds))
            return {r.quantity: r for r in rows if isinstance(r, ssfw.Row) and not r.warnings}
    return {}


def judged(row: ssfw.Row, doubts: Sequence[str], solved: ssfw.Row | None) -> ssfw.Row:
    """The row with the model's `doubts`, unless the solver shows that they do not matter."""
    if solved and "mean_ci" in row.details:
        miss = max(
            _miss(row.estimate, row.ci, solved.estimate), _miss(row.mean, row.mean_ci, solved.mean)
        )
        if miss <= _AGREES:
            doubts = ()
        elif doubts or miss > _CONTRADICTS:
            doubts = (
                *doubts,
                f"the solver gives a mean of {solved.mean:.5g} and an asymptotic variance of "
                f"{solved.estimate:.4g}; use -m exact, or a longer --time",
            )
    return replace(row, warnings=(*doubts, *row.warnings))


def _miss(estimate: float, interval: Sequence[float], true: float) -> float:
    reach = abs(interval[bool(true > estimate)] - estimate)
    return abs(true - estimate) / reach if reach else math.inf
