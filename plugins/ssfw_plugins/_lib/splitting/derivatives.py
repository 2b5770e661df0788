"""The rows for the derivatives of an event's probability.

A replicate's derivative is its estimate times the mean score of its paths in the event.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.interval import skewed_interval

FIELD = "derivatives"
"""On its way to `unpacked`, the probability's row holds the other rows and skips in this detail."""
_MISSED_SCORE_RATIO = 2.0  # a judgement: the paths that a run misses are long, with larger scores
_RELATIVE_STEP = 1e-4  # of central differences; trades their curvature against the solver's error


def in_question(question: sdk.Entrance, name: str) -> str | None:
    """Why no method here gives the derivative in this parameter, if none does."""
    if (question.reach + 2 * question.before).has(question.model.symbol(name)):
        return "it is in a condition, and not in the law of the paths"
    return "it enters the initial state" if name in question.model.initial_parameters() else None


def with_fields(row: ssfw.Row, reasons: Mapping[str, str], **fields: Any) -> ssfw.Row:
    """The row with further details, and with a skip for each parameter that has a reason."""
    skips = [ssfw.Skip(wrt=name, reason=reason) for name, reason in reasons.items()]
    return replace(
        row, details={**row.details, **fields, FIELD: row.details.get(FIELD, []) + skips}
    )


def unpacked(row: ssfw.Row) -> list[ssfw.Row | ssfw.Skip]:
    """The probability's row, and then the derivatives, which take its options and warnings."""
    details = dict(row.details)
    others = [
        replace(each, options=row.options, warnings=row.warnings)
        if isinstance(each, ssfw.Row)
        else each
        for each in details.pop(FIELD, [])
    ]
    return [replace(row, details=details), *others]


def sampled(
    question: sdk.Entrance,
    names: Sequence[str],
    average: sdk.Average,
    prob: float,
    allowance: float,
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The derivatives' rows from replicates. An elasticity's error is by the delta method.

    `average` is of the replicates. Its extras are their derivatives ("slopes"), and the sums of the
    two ("sums"), which give the covariance. `allowance` is the allowance of `averaging`.
    """
    for place, name in enumerate(names):
        grad, both = average.extra("slopes")[place], average.extra("sums")[place]
        if not math.isfinite(grad.mean):
            yield ssfw.Skip(wrt=name, reason="a path met a state where the score is undefined")
            continue
        ratio = grad.mean / average.mean
        covariance = (both.sd**2 - grad.sd**2 - average.sd**2) / 2
        spread = math.sqrt(max(grad.sd**2 - 2 * ratio * covariance + (ratio * average.sd) ** 2, 0))
        width = replace(grad, sd=spread).half_width / average.mean
        unit = prob / average.mean
        missed = _MISSED_SCORE_RATIO * allowance * grad.mean
        sides = np.maximum(np.abs(skewed_interval(grad) - np.array(grad.mean)), grad.half_width)
        row = _row(question, name, prob, ratio, width, unit * np.hypot(sides, missed))
        stderr = float(unit * math.hypot(grad.stderr, missed / 2))
        yield replace(row, stderr=stderr, samples=average.samples)


def solved(
    question: sdk.Entrance, row: ssfw.Row, solve: Callable[[sdk.Entrance], ssfw.Row]
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """A solver's derivatives, by central differences of the log probability.

    The interval holds the errors of both solutions, and half of the second difference.
    """
    for name in question.wrt if 0 < row.estimate < 1 else ():
        step = _RELATIVE_STEP * abs(value := question.model.parameters[name])
        if reason := in_question(question, name) or (not step and "it is 0, and has no scale"):
            yield ssfw.Skip(wrt=name, reason=reason)
            continue
        models = (question.model.with_values({name: value + each}) for each in (-step, step))
        ends = [solve(replace(question, model=model)) for model in models]
        with np.errstate(divide="ignore", invalid="ignore"):
            low, middle, high = np.log([ends[0].estimate, row.estimate, ends[1].estimate])
            errors = sum(np.ptp(each.ci) / each.estimate for each in ends) / 4
        ratio, width = (high - low) / (2 * step), (errors + abs(high - 2 * middle + low) / 2) / step
        found = _row(question, name, row.estimate, ratio, width, width * row.estimate)
        yield replace(found, details={**found.details, "states": row.states})


def _row(
    question: sdk.Entrance, name: str, prob: float, ratio: float, width: float, sides: Any
) -> ssfw.Row:
    """A derivative's row. That of the log probability is `ratio`, with the half-width `width`.

    The derivative's own interval has these `sides`: one for both, or those below and above.
    """
    value, grad = question.model.parameters[name], float(prob * ratio)
    details = {
        "elasticity": float(value * ratio),
        "elasticity_half_width": float(abs(value) * width),
        "mean": prob,
    }
    low, high = (grad + np.multiply([-1, 1], sides)).tolist()
    return question.row(grad, 0.0, (low, high), wrt=name, details=details)
