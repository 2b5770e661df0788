"""The mean first-passage time of plain paths, with Student's interval corrected for skewness."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.pilot import LONG_PATH, PassagePilot, passage_pilot
from ssfw_plugins._lib.basins.walks import BasinWalks
from ssfw_plugins._lib.master_equation.passage import curve_times
from ssfw_plugins._lib.rare.passage_rows import ABSORBED, infinite, with_rate
from ssfw_plugins._lib.splitting.interval import skewed_interval
from ssfw_plugins._lib.splitting.walkers import with_stepper

_BATCH_NUMBERS = 2**22  # bounds the memory of one batch
_MIN_PATHS = 20  # in all, or among those that carry the variance
_MAX_CV = 1.5  # an exponential time has 1; well above that, the tail may hide longer paths


def estimate(question: sdk.Entrance, context: sdk.Context) -> ssfw.Row:
    simulator = context.options["simulator"]
    pilot = passage_pilot(question, context, simulator)
    if pilot.absorbed and pilot.long:
        return infinite(question, ABSORBED)
    grid = np.zeros(0)
    if pilot.times.size > 1 and not pilot.long and pilot.times.any():
        grid = curve_times(pilot.times.mean(), pilot.times.std())

    def draw(walks: BasinWalks, batch: sdk.Batch) -> sdk.Draws:
        starts = walks.initial(batch)
        walk = walks.trials(batch, [], starts, batch.keys(), target=REACH, in_turn=True)
        arrived = np.equal(walk.places, REACH)
        times = np.where(arrived, walk.durations, 0.0)
        later = np.where(arrived, times, np.inf) > grid[:, None]
        return sdk.Draws(times, {"arrived": arrived.astype(float), "later": later.astype(float)})

    def sample(stepper: sdk.Stepper) -> sdk.Average:
        job = sdk.Job(
            partial(draw, BasinWalks(question, stepper)),
            smallest_batch=1,
            largest_batch=_BATCH_NUMBERS // (stepper.size + grid.size),
            half_width=lambda so_far: float(np.ptp(_interval(so_far))) / 2,
        )
        return context.average(job)

    try:
        average = with_stepper(simulator.stepper(question.model), sample)
    except sdk.EventLimitError:
        limit = f"a path passed the limit of {context.budget.max_events:,} events"
        raise _endless(limit, "--max-events", pilot) from None
    if not average.samples:
        if context.interrupted:
            raise KeyboardInterrupt
        raise _endless("too few paths ended within the time limit", "--max-seconds", pilot)
    warnings = (*average.warnings, *_warnings(average, pilot))
    row = question.row(float(average.mean), float(average.stderr), _interval(average))
    row = with_rate(replace(row, warnings=warnings), sd=float(average.sd))
    if (prob := float(average.extra("arrived").mean)) < 1:
        row = infinite(question, ABSORBED, prob, row.estimate / (prob or math.nan))
    if grid.size:
        later = average.extra("later")
        band = np.clip(later.mean + np.outer([-1, 1], later.half_width), 0, 1)
        curve = {"survival": [grid.tolist(), later.mean.tolist()], "survival_ci": band.tolist()}
        row = replace(row, details={**row.details, **curve})
    return replace(row, samples=average.samples)


def _endless(cause: str, flag: str, pilot: PassagePilot) -> ssfw.Declined:
    where = f" One was at {pilot.long} after {LONG_PATH:,} events." if pilot.long else ""
    return ssfw.Declined(
        f"{cause}.{where} If some paths never get there, the mean time is infinite, and "
        f"probability --time gives the chance instead. Otherwise raise {flag}"
    )


def _interval(average: sdk.Average) -> tuple[float, float]:
    if not average.sd > 0:
        return (float(average.mean),) * 2 if average.samples > 1 else (0.0, math.inf)
    low, high = skewed_interval(average)
    return max(float(low), 0.0), float(high)


def _warnings(average: sdk.Average, pilot: PassagePilot) -> Iterator[str]:
    long_tail = average.effective < _MIN_PATHS and average.sd > _MAX_CV * average.mean
    if average.sd == 0:
        yield sdk.warning(
            "zero-variance",
            "every path took the same time, so the error bar of 0 says nothing of outcomes "
            f"rarer than about 3 in {average.samples:,}",
        )
    elif average.samples < _MIN_PATHS or long_tail:
        cause = (
            "few paths carry the variance, so longer ones may have been missed and the interval "
            "may be too narrow"
        )
        yield sdk.warning("few-samples", cause, "take more samples")
    if pilot.metastable:
        cause = (
            f"the model has a stable state near {pilot.metastable}, which holds paths for very "
            "long. Even if few find it, they may carry the mean"
        )
        yield sdk.warning("metastable", cause, "use -m exact or -m regenerative")
