"""Average independent, unbiased replicates of a rare event's probability into a row.

The estimate is their mean, and the interval is `interval.log_interval`. A method may also give an
allowance u: a bound on the fraction of the probability that its replicates can have missed. Each
side of the interval, on the log scale, then becomes sqrt(side^2 + u^2). That is not an estimated
bias, as it has neither a sign nor a standard error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting import derivatives
from ssfw_plugins._lib.splitting.interval import log_interval

_PLANNED_REPLICATES = 48  # a little over the least, so that most runs end soon after that
MIN_REPLICATES = 40  # with fewer, the bootstrap and the diagnostics are unreliable
DEFAULT_VARIANCE = 0.1  # one replicate's squared relative error, if there is no tolerance
_VARIANCE_RANGE = (0.005, 0.25)  # lower ones take much memory, and higher ones are too skewed
T_QUANTILE = 2.1  # Student's at 97.5% for about that many replicates, rounded up
_MAX_SHOWN = 1000  # log replicates in a row's details
_ROUNDING = 1e-10  # a relative error below this is that of the arithmetic

Diagnose = Callable[[sdk.Array, sdk.Array], tuple[Sequence[str], dict[str, Any]]]
"""A function that gives warnings and details, from the log replicates and their mean `stages`."""


@dataclass(frozen=True)
class ReplicateResult:
    """One replicate: its log estimate, its random numbers, and what it counted on its way."""

    log: float
    draws: int
    stages: sdk.Array
    scores: sdk.Array | None = None
    """The mean scores of its paths that reached the event."""


class RareEventPilot(Protocol):
    """What any method's pilot run has found out about the event."""

    path_events: float
    """The mean events of a plain path from the start."""
    draws: int

    @property
    def log_prob(self) -> float: ...

    @property
    def upper_bound(self) -> float: ...


def wanted_variance(context: sdk.Context, pilot: RareEventPilot) -> float:
    """The squared relative error of one replicate that suits the budget."""
    budget = context.budget
    if not budget.has_tolerance:
        return DEFAULT_VARIANCE
    rough = max(math.exp(pilot.log_prob), 1e-300)
    relative = min(float(budget.tolerance(rough)) / rough, 1.0)
    return float(np.clip(_PLANNED_REPLICATES * (relative / T_QUANTILE) ** 2, *_VARIANCE_RANGE))


def bound_row(
    question: sdk.Entrance, pilot: RareEventPilot, trial: str, reason: str = "", *others: str
) -> ssfw.Row:
    """The row for a run in which no `trial` reached the event, after any `others` warnings."""
    cause = (
        f"no {trial} reached the event, so there is only the upper bound that the pilot's plain "
        "paths give"
    )
    warnings = (*others, sdk.warning("upper-bound", cause, reason))
    return question.row(0.0, math.nan, (0.0, pilot.upper_bound), warnings=warnings)


def averaged(
    question: sdk.Entrance,
    context: sdk.Context,
    pilot: RareEventPilot,
    replicate: Callable[[sdk.Batch], ReplicateResult],
    diagnose: Diagnose,
    allowance: Callable[[int], float] | None = None,
    wrt: Sequence[str] = (),
) -> ssfw.Row:
    """Run replicates until the budget is met, and return their row.

    Args:
        question: The event.
        context: That of the run.
        pilot: Its rough probability is the unit of the replicates, which keeps them in range.
        replicate: Draws one replicate.
        diagnose: Gives the method's warnings and further details.
        allowance: Gives the allowance u for a number of replicates.
        wrt: The parameters whose scores the replicates carry.
    """
    unit = pilot.log_prob
    kept: list[float] = []

    def draw(batch: sdk.Batch) -> sdk.Draws:
        outcome = replicate(batch)
        extras = {"draws": np.array([float(outcome.draws)]), "stages": outcome.stages[..., None]}
        value = np.exp([min(outcome.log - unit, 150.0)])
        if wrt and outcome.scores is not None:
            products = value * outcome.scores[:, None]
            extras |= {"slopes": products, "sums": products + value}
        return sdk.Draws(value, extras)

    def interval(values: sdk.Array) -> sdk.Array:
        """The 95% interval for the log of the replicates' mean, with the allowance."""
        centre, ends = math.log(values.mean()), np.array(log_interval(values, context.seed))
        return (
            centre + np.hypot(ends - centre, allowance(values.size)) * [-1, 1]
            if allowance
            else ends
        )

    job = sdk.Job(
        draw,
        grain=1,
        largest_batch=1,
        least_samples=MIN_REPLICATES,
        unit=max(math.exp(unit), 1e-300),
        half_width=lambda _: float(np.ptp(np.exp(interval(np.array(kept))))) / 2,
        keep=lambda _, values: kept.append(values[0]),
    )
    average = context.average(job)
    values = np.array(kept[: average.samples])
    if values.size < 2 or not values.any():
        row = bound_row(question, pilot, "replicate", "", *average.warnings)
        return replace(row, samples=values.size)
    log_mean, relative = math.log(average.mean) + unit, float(average.stderr / average.mean)
    prob = math.exp(log_mean)
    missed = allowance(values.size) if allowance else 0.0
    relative = math.hypot(relative, missed / 2)
    low, high = (math.exp(min(end + unit, 0)) for end in interval(values))
    with np.errstate(divide="ignore"):
        logs = np.log(values) + unit
    found, fields = diagnose(logs, average.extra("stages").mean)
    warnings = (*average.warnings, *found)
    if prob < 1e-300:
        warnings += (
            sdk.warning("underflow", "the probability is too small for a float; see log10"),
        )
    if allowance and relative < _ROUNDING:  # the ideal change of measure has no variance
        relative, low, high = 0.0, prob * (1 - _ROUNDING), prob * (1 + _ROUNDING)
    elif relative == 0:  # as the Clopper-Pearson interval, for successes alone
        low, high = prob * 0.025 ** (1 / values.size), min(prob * 0.025 ** (-1 / values.size), 1)
        cause = "every trial had the same outcome, so the interval is by their number"
        warnings += (sdk.warning("zero-variance", cause),)
    naive = (1 - min(prob, 1)) * max(pilot.path_events, 1) / max(prob, 1e-300)
    details = {
        "log10": log_mean / math.log(10),
        "squared_relative_error": relative**2,
        "random_numbers": pilot.draws + round(average.extra("draws").mean * values.size),
        "gain": naive / (relative**2 * context.events) if relative and context.events else math.nan,
        **fields,
        "log_replicates": logs[:_MAX_SHOWN].tolist(),
    }
    if "slopes" in average.extras:
        details[derivatives.FIELD] = [*derivatives.sampled(question, wrt, average, prob, missed)]
    row = question.row(prob, prob * relative, (low, high), details=details, warnings=warnings)
    return replace(row, samples=values.size)
