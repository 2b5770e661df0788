"""The target half-width of each derivative, against which the methods are compared."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import ssfw
from ssfw import sdk
from ssfw.display import grouped, half_width
from ssfw_plugins._lib.bias import Z
from ssfw_plugins.estimators.auto.allocation import HalfWidths, Pilot, allocate, total_work

_UNLIMITED = 1e12  # samples, where only time ends the run
_SOLVER_ERROR = 1e-3  # relative; about the best that sampling reaches in the default minute
_FINE_ELASTICITY = 1e-5  # no sampler could tell an elasticity from 0 more finely
_MOST_DOUBLINGS, _BISECTIONS = 40.0, 12  # together they find the factor to within 1%


def work_limit(budget: sdk.Budget) -> float:
    """The work that a plan should fit into: the time limit, or the default one."""
    return budget.max_seconds or sdk.Budget().seconds_for(1, 0.0)


def wanted(pilots: Sequence[Pilot], question: sdk.Question, budget: sdk.Budget) -> HalfWidths:
    """The half-widths that the budget asks for, however long they would take.

    With a tolerance, they are the tolerance. Otherwise all the elasticities of a quantity are to
    be equally precise: as precise as the first pilot's method would make the noisiest of them.
    """
    values = question.model.parameters
    noisy = (r for pilot in pilots for rows in pilot.rows.values() for r in rows if r.stderr > 0)
    estimates = grouped(noisy, lambda row: row.target)
    noisiest: dict[Any, float] = {}  # the sd of one sample, in the parameter's logarithm
    for first, *_ in estimates.values():
        place, sd = (first.quantity, first.time), abs(values[str(first.wrt)]) * first.variance**0.5
        noisiest[place] = max(noisiest.get(place, 0.0), sd)
    targets = {}
    for target, rows in estimates.items():
        first, best = rows[0], min(rows, key=lambda row: row.stderr)
        value = abs(values[str(first.wrt)])
        if budget.has_tolerance:
            per_elasticity = abs(best.details.get("mean", 0.0)) / value if value else math.inf
            targets[target] = max(
                float(budget.tolerance(max(abs(best.estimate), best.stderr))),
                budget.etol * per_elasticity if budget.etol else 0.0,
                Z * math.sqrt(best.variance / (budget.samples or math.inf)),
            )
        else:
            sd = noisiest[first.quantity, first.time] / value if value else first.variance**0.5
            targets[target] = Z * sd / math.sqrt(budget.sample_limit or _UNLIMITED)
    return targets


def attainable(pilots: Sequence[Pilot], question: sdk.Question, budget: sdk.Budget) -> HalfWidths:
    """The `wanted` half-widths, all widened by the least factor at which the plan fits the time.

    A method's bias then counts against it only at a precision that is within reach.
    """
    targets, limit = wanted(pilots, question, budget), work_limit(budget)

    def widened(doublings: float) -> HalfWidths:
        return {target: width * 2**doublings for target, width in targets.items()}

    def fits(doublings: float) -> bool:
        return total_work(allocate(pilots, widened(doublings))) <= limit

    if fits(0):
        return targets
    low, high = 0.0, _MOST_DOUBLINGS
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return widened(high)


def misses_target(row: ssfw.Row, question: sdk.Question, budget: sdk.Budget) -> bool:
    """Whether a solver's row misses the tolerance, or what sampling would reach with none."""
    error, target = half_width(row), _SOLVER_ERROR * abs(row.estimate)
    if budget.rtol or budget.atol:
        target = float(budget.tolerance(row.estimate))
    finest = budget.etol or (_FINE_ELASTICITY if budget.has_tolerance else _SOLVER_ERROR)
    value, mean = abs(question.model.parameters[str(row.wrt)]), abs(row.details.get("mean", 0.0))
    negligible = not budget.atol and 0 < value * error <= finest * mean
    return error > target and not negligible and bool(mean or row.estimate)
