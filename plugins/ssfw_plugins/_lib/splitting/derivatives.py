"""The rows for the derivatives of an event's chance."""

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
"""On its way to `unpacked`, the chance's row holds the other rows and skips in this detail."""
_LONGER = 2.0  # the paths that a run misses are long ones, with larger scores
_STEP = 1e-4  # relative


def in_question(question: sdk.Entrance, name: str) -> str | None:
    """Why no method here gives the derivative in this parameter, if none does."""
    if (question.reach + 2 * question.before).has(question.model.symbol(name)):
        return "it is in a condition, and not in the law of the paths"
    return "it enters the initial state" if name in question.model.initial_parameters() else None


def with_fields(row: ssfw.Row, reasons: Mapping[str, str], **fields: Any) -> ssfw.Row:
    """With further details, and a skip for each parameter that has a reason."""
    skips = [ssfw.Skip(wrt=name, reason=reason) for name, reason in reasons.items()]
    return replace(
        row, details={**row.details, **fields, FIELD: row.details.get(FIELD, []) + skips}
    )


def unpacked(row: ssfw.Row) -> list[ssfw.Row | ssfw.Skip]:
    details = dict(row.details)
    others = details.pop(FIELD, [])
    return [
        replace(row, details=details),
        *(
            replace(each, options=row.options, warnings=row.warnings)
            if isinstance(each, ssfw.Row)
            else each
            for each in others
        ),
    ]


def sampled(
    question: sdk.Entrance, names: Sequence[str], average: sdk.Average, chance: float, unseen: float
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """`average` is of the replicates, with their `slopes` and the `sums` of the two as extras.

    `unseen` is the share of the chance that they may show no sign of.
    """
    for place, name in enumerate(names):
        slope, both = average.extra("slopes")[place], average.extra("sums")[place]
        if not math.isfinite(slope.mean):
            yield ssfw.Skip(wrt=name, reason="a path met a state where the score is undefined")
            continue
        ratio, covariance = (
            slope.mean / average.mean,
            (both.sd**2 - slope.sd**2 - average.sd**2) / 2,
        )
        spread = math.sqrt(max(slope.sd**2 - 2 * ratio * covariance + (ratio * average.sd) ** 2, 0))
        width = replace(slope, sd=spread).half_width / average.mean
        unit = chance / average.mean
        hidden = _LONGER * unseen * slope.mean
        reaches = np.maximum(
            np.abs(np.subtract(skewed_interval(slope), slope.mean)), slope.half_width
        )
        row = _row(question, name, chance, ratio, width, unit * np.hypot(reaches, hidden))
        stderr = float(unit * math.hypot(slope.stderr, hidden / 2))
        yield replace(row, stderr=stderr, samples=average.samples)


def solved(
    question: sdk.Entrance, row: ssfw.Row, solve: Callable[[sdk.Entrance], ssfw.Row]
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """By central differences of the log chance. The interval holds the errors of both solutions."""
    for name in question.wrt if 0 < row.estimate < 1 else ():
        step = _STEP * abs(value := question.model.parameters[name])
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
    question: sdk.Entrance, name: str, chance: float, ratio: float, width: float, reaches: Any
) -> ssfw.Row:
    """`ratio` is the derivative of the log chance. It has the half-width `width`.

    The derivative's interval `reaches` so far each way, or below and above.
    """
    value, slope = question.model.parameters[name], float(chance * ratio)
    details = {
        "elasticity": float(value * ratio),
        "elasticity_half_width": float(abs(value) * width),
        "mean": chance,
    }
    low, high = (slope + np.multiply([-1, 1], reaches)).tolist()
    return question.row(slope, 0.0, (low, high), wrt=name, details=details)
