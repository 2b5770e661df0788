"""The bias of a finite difference, from the estimates at other steps.

The bias of D(h), the difference at the step h, is of order h^p, with p = 2 if centred and 1 if
forward. Richardson extrapolation from a second step r h estimates it as

    (D(r h) - D(h)) / (r^p - 1).

A far smaller step shows a mean that oscillates within h, which that rule would miss.
"""

from __future__ import annotations

import math
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import LARGER_THAN_ERROR, ROUNDING, with_bias

_ORDERS = {"centred": 2, "forward": 1}
_FAR_OFF = 4  # standard errors, for the noisy smaller step to overrule the wider one
_SIGNIFICANT = 3  # standard errors of the bias, below which it may be noise
_LEAST_FACTOR = 0.15  # on the step in one round, as the variance rises when the step shrinks


def by_richardson(row: ssfw.Row, other: ssfw.Row) -> ssfw.Row:
    """The row with the bias that the `other` step shows, by the formula above."""
    gain = (other.options["step"] / row.options["step"]) ** _ORDERS[row.options["scheme"]] - 1
    stderr = math.hypot(row.stderr, other.stderr) / abs(gain)
    return _noting(row, (other.estimate - row.estimate) / gain, stderr)


def against_smaller(row: ssfw.Row, smaller: ssfw.Row) -> ssfw.Row:
    """The row with its gap from a smaller step's estimate as its bias, if that is far larger."""
    gap, stderr = row.estimate - smaller.estimate, math.hypot(row.stderr, smaller.stderr)
    if smaller.stderr == 0 or not set(smaller.warnings) <= set(row.warnings):
        return row
    if not abs(gap) > _FAR_OFF * stderr or abs(gap) < 2 * abs(row.details.get("bias", 0.0)):
        return row
    return _noting(row, gap, stderr)


def _noting(row: ssfw.Row, bias: float, stderr: float) -> ssfw.Row:
    return replace(row, details={**row.details, "bias": bias, "bias_stderr": stderr})


def shrinkage(rows: list[ssfw.Row]) -> float:
    """The factor on the step for a bias of a third of the standard error, or 1 if it is small."""
    factors = []
    for row in rows:
        bias, stderr = (abs(row.details.get(name, 0.0)) for name in ("bias", "bias_stderr"))
        if bias > max(row.stderr, _SIGNIFICANT * stderr, ROUNDING * abs(row.estimate)):
            factors.append((row.stderr / bias / 3) ** (1 / _ORDERS[row.options["scheme"]]))
    return min(max(min(factors), _LEAST_FACTOR), 0.5) if factors else 1.0


def final(row: ssfw.Row) -> ssfw.Row:
    """The row with an interval that allows for its bias, once the step is settled."""
    details = dict(row.details)
    if "bias" not in details:
        return row
    figures = details.pop("bias"), details.pop("bias_stderr")
    bias = sdk.Bias(*figures, LARGER_THAN_ERROR, "take a smaller step, by fd:step=H")
    return with_bias(replace(row, details=details), bias)
