"""From independent replicates of a rare event's chance to a row."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting import derivatives
from ssfw_plugins._lib.splitting.interval import log_interval

ONLY_A_BOUND = "so there is only the upper bound that the pilot's plain paths give"
_REPLICATES, _LEAST_REPLICATES = 48, 40
_DEFAULT_VARIANCE = 0.1
_VARIANCES = (0.005, 0.25)  # the range for one replicate's squared relative error
_SHOWN = 1000
_ROUNDING = 1e-10

Judge = Callable[[sdk.Array, sdk.Array], tuple[list[str], dict[str, Any]]]
"""From the log replicates and the mean of their `stages` to warnings and further fields."""


@dataclass(frozen=True)
class Outcome:
    """One replicate: its log estimate, its random numbers, and what it counted on its way."""

    log: float
    draws: int
    stages: sdk.Array
    scores: sdk.Array | None = None
    """The mean scores of its paths that reached the event."""


class Survey(Protocol):
    """What a pilot found out."""

    path_events: float
    """Of a plain path from the start."""
    draws: int

    @property
    def log_chance(self) -> float: ...

    @property
    def upper_bound(self) -> float: ...


def wanted_variance(context: sdk.Context, pilot: Survey) -> float:
    """The squared relative error of one replicate that suits the budget."""
    budget = context.budget
    if not budget.has_tolerance:
        return _DEFAULT_VARIANCE
    rough = max(math.exp(pilot.log_chance), 1e-300)
    relative = min(float(budget.tolerance(rough)) / rough, 1.0)
    return float(np.clip(_REPLICATES * (relative / 2.1) ** 2, *_VARIANCES))


def averaged(
    question: sdk.Entrance,
    context: sdk.Context,
    pilot: Survey,
    replicate: Callable[[sdk.Batch], Outcome],
    judge: Judge,
    unseen: Callable[[int], float] | None = None,
    wrt: Sequence[str] = (),
) -> ssfw.Row:
    """`unseen` bounds the share of the chance that so many replicates may show no sign of."""
    unit = pilot.log_chance
    kept: list[float] = []

    def draw(batch: sdk.Batch) -> sdk.Draws:
        outcome = replicate(batch)
        extras = {"draws": np.array([float(outcome.draws)]), "stages": outcome.stages[..., None]}
        value = np.exp([min(outcome.log - unit, 150.0)])
        if wrt and outcome.scores is not None:
            slopes = value * outcome.scores[:, None]
            extras |= {"slopes": slopes, "sums": slopes + value}
        return sdk.Draws(value, extras)

    def interval(values: sdk.Array) -> sdk.Array:
        """For the mean of the replicates, on the log scale."""
        centre, ends = math.log(values.mean()), np.array(log_interval(values, context.seed))
        return centre + np.hypot(ends - centre, unseen(values.size)) * [-1, 1] if unseen else ends

    job = sdk.Job(
        draw,
        grain=1,
        largest_batch=1,
        least_samples=_LEAST_REPLICATES,
        unit=max(math.exp(unit), 1e-300),
        half_width=lambda _: float(np.ptp(np.exp(interval(np.array(kept))))) / 2,
        keep=lambda _, values: kept.append(values[0]),
    )
    average = context.average(job)
    values = np.array(kept[: average.samples])
    if values.size < 2 or not values.any():
        warning = f"no replicate reached the event, {ONLY_A_BOUND}"
        bound = pilot.upper_bound
        return question.row(
            0.0, math.nan, (0.0, bound), samples=values.size, warnings=(*average.warnings, warning)
        )

    log_mean, relative = math.log(average.mean) + unit, float(average.stderr / average.mean)
    chance = math.exp(log_mean)
    hidden = unseen(values.size) if unseen else 0.0
    relative = math.hypot(relative, hidden / 2)
    low, high = (math.exp(min(end + unit, 0)) for end in interval(values))
    with np.errstate(divide="ignore"):
        logs = np.log(values) + unit
    doubts, fields = judge(logs, average.extra("stages").mean)
    warnings = [*average.warnings, *doubts]
    if chance < 1e-300:
        warnings.append("the probability is too small for a float; see log10")
    if unseen and relative < _ROUNDING:  # the ideal change of measure has no variance
        relative, low, high = 0.0, chance * (1 - _ROUNDING), chance * (1 + _ROUNDING)
    elif relative == 0:
        low, high = _all_alike(chance, average)
        warnings.append("every trial had the same outcome, so the interval is by their number")
    naive = (1 - min(chance, 1)) * max(pilot.path_events, 1) / max(chance, 1e-300)
    details = {
        "log10": log_mean / math.log(10),
        "squared_relative_error": relative**2,
        "random_numbers": pilot.draws + round(average.extra("draws").mean * values.size),
        "gain": naive / (relative**2 * context.events) if relative and context.events else math.nan,
        **fields,
        "log_replicates": logs[:_SHOWN].tolist(),
    }
    if "slopes" in average.extras:
        details[derivatives.FIELD] = [*derivatives.sampled(question, wrt, average, chance, hidden)]
    return question.row(
        chance,
        chance * relative,
        (low, high),
        samples=values.size,
        details=details,
        warnings=(*warnings,),
    )


def _all_alike(chance: float, average: sdk.Average) -> tuple[float, float]:
    return chance * 0.025 ** (1 / average.samples), min(chance * 0.025 ** (-1 / average.samples), 1)
