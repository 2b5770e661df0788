"""The one rule by which a bias stretches an interval.

Let the sampling interval reach `below` under the estimate and `above` over it. Let b be the sum of
the row's estimated biases, and s the standard error of that sum. The interval then reaches

    sqrt(below^2 + z^2 (s^2 + max(b, 0)^2))    under the estimate, and
    sqrt(above^2 + z^2 (s^2 + min(b, 0)^2))    over it, with z = 1.96.

On the side where the true value lies, that is z times the root mean square error. For a normal
estimate and a known bias of any size, it covers at least 94.7% of the time. A bias that is small
beside the standard error changes it only to second order. The rule always starts from the sampling
interval, which the row keeps as `sampling_ci`, so applying it twice changes nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import ssfw
from ssfw import sdk

Z = 1.96
_WARNED = 2.0  # standard errors of the estimate; past this the bias sets the interval's width
_SIGNIFICANT = 3.5  # standard errors of the bias; noise passes this in one row of 2,000
ROUNDING = 1e-9
"""A bias below this fraction of the estimate is rounding error."""
LARGER_THAN_ERROR = "the estimated bias is larger than the standard error"
Answers = Iterable[ssfw.Row | ssfw.Skip]


def with_bias(row: ssfw.Row, bias: sdk.Bias) -> ssfw.Row:
    """The row with this bias added to its others, its interval stretched, and any warning."""
    details, warnings, error = dict(row.details), row.warnings, f"{bias.name}_stderr"
    details[bias.name] = float(bias.value) + details.get(bias.name, 0.0)
    details[error] = math.hypot(bias.stderr, details.get(error, 0.0))
    low, high = details.get("sampling_ci", row.ci)
    stderr = max(row.estimate - low, high - row.estimate) / Z
    least = max(_WARNED * stderr, _SIGNIFICANT * bias.stderr, ROUNDING * abs(row.estimate))
    if abs(bias.value) > least:
        warnings += (sdk.warning("bias", bias.cause, bias.advice),)
    return stretched(replace(row, details=details, warnings=warnings))


def stretched(row: ssfw.Row) -> ssfw.Row:
    """The row with an interval that allows for the biases in its details, by the rule above."""
    details = dict(row.details)
    names = [name for name in details if name.rpartition("_")[2] == "bias"]
    names = [name for name in names if f"{name}_stderr" in details]
    bias = sum(details[name] for name in names)
    stderr = math.hypot(*(details[f"{name}_stderr"] for name in names))
    if not abs(bias) + stderr > 0:
        return row
    low, high = details.setdefault("sampling_ci", [*row.ci])
    below = math.hypot(row.estimate - low, Z * stderr, Z * max(bias, 0))
    above = math.hypot(high - row.estimate, Z * stderr, Z * min(bias, 0))
    if "elasticity_half_width" in details and row.ci[1] > row.ci[0]:
        details["elasticity_half_width"] *= (below + above) / (row.ci[1] - row.ci[0])
    return replace(row, ci=(row.estimate - below, row.estimate + above), details=details)


def with_path_bias(
    paths: sdk.Method,
    question: sdk.Question,
    context: sdk.Context,
    answer: Callable[[sdk.Method], Answers],
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows of `answer`, with the bias that the simulator or coupling `paths` reports.

    The bias is estimated first, since `answer` may use all the time that is left. `answer` is
    given `paths` with the options that the estimate has tuned.
    """
    assert isinstance(paths.record, sdk.Simulator | sdk.Coupling)
    if paths.record.estimate_bias is None:
        yield from answer(paths)
        return
    estimate = paths.record.estimate_bias(question, paths.options, context)
    for item in answer(replace(paths, options={**paths.options, **estimate.options})):
        if isinstance(item, ssfw.Row) and (bias := estimate.of(item)):
            item = with_bias(replace(item, options={**item.options, **estimate.options}), bias)
        yield item
