"""Passage times of plain paths."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import CUT, REACH, STUCK
from ssfw_plugins._lib.basins.search import wells
from ssfw_plugins._lib.basins.walks import (
    Walked,
    Walks,
    describe,
    keys_for,
    piloted,
    with_stepper,
)
from ssfw_plugins._lib.master_equation.passage import curve_times
from ssfw_plugins._lib.rare.passage_rows import infinite, with_rate
from ssfw_plugins._lib.splitting.interval import skewed_interval

LONG_PATH = 2**21
"""Events."""
_PILOT_PATHS, _PILOT_EVENTS = (8, 24, 96, 384), 2**22
_BATCH_NUMBERS = 2**22
_HELD = 100  # times the mean
_FEW, _SPREAD = 20, 1.5
_NEVER = "some paths come to a state that they never leave"


@dataclass(frozen=True)
class Glimpse:
    """What a few paths showed."""

    times: sdk.Array
    """Of those that got there."""
    long: str
    """Where one was after `LONG_PATH` events, if any took so many."""
    stuck: bool
    well: str
    """A stable state that holds paths for far longer, if there is one."""


def _trials(walks: Walks, batch: sdk.Batch, starts: sdk.Array, count: int) -> Walked:
    return walks.trials(batch, [], starts, keys_for(batch, count), target=REACH, cut=LONG_PATH)


def _place(question: sdk.Entrance, state: sdk.Array) -> str:
    return describe(dict(zip(question.model.variables, state.tolist(), strict=False)))


def _endless(cause: str, flag: str, seen: Glimpse) -> ssfw.Declined:
    where = f" One was at {seen.long} after {LONG_PATH:,} events." * bool(seen.long)
    return ssfw.Declined(
        f"{cause}.{where} If some paths never get there, the mean time is infinite, and "
        f"probability --time gives the chance instead. Otherwise raise {flag}"
    )


def _look(question: sdk.Entrance, walks: Walks, batch: sdk.Batch) -> Glimpse:
    times, long, stuck = np.zeros(0), "", False
    for count in _PILOT_PATHS:
        walk = _trials(walks, batch.substream(count), walks.starts(batch), count)
        places = walk.places
        times = np.append(times, walk.durations[places == REACH])
        long, stuck = _place(question, walk.last) * (CUT in places), stuck or STUCK in places
        if long or batch.tally.events > _PILOT_EVENTS:
            break
    for seed in [] if long or stuck else wells(question):
        walk = _trials(walks, batch.substream(0), walks.particles(seed[:, None]), 4)
        if CUT in walk.places or np.mean(walk.durations) > _HELD * times.mean():
            return Glimpse(times, long, stuck, _place(question, seed))
    return Glimpse(times, long, stuck, "")


def glimpse(question: sdk.Entrance, context: sdk.Context, simulator: sdk.Method) -> Glimpse:
    def look(stepper: sdk.Stepper) -> Glimpse:
        return piloted(context, 0, partial(_look, question, Walks(question, stepper)))

    return context.once("glimpse", lambda: with_stepper(question, simulator, look))


def estimate(question: sdk.Entrance, context: sdk.Context) -> ssfw.Row:
    model, simulator = question.model, context.options["simulator"]
    seen = glimpse(question, context, simulator)
    if seen.stuck and seen.long:
        return infinite(question, _NEVER)
    grid = np.zeros(0)
    if seen.times.size > 1 and not seen.long and seen.times.any():
        grid = curve_times(seen.times.mean(), seen.times.std())

    def draw(walks: Walks, batch: sdk.Batch) -> sdk.Draws:
        starts = walks.particles(sdk.initial_states(model, model.parameters, batch))
        walk = walks.trials(batch, [], starts, batch.keys(), target=REACH, in_turn=True)
        arrived = np.equal(walk.places, REACH)
        times = np.where(arrived, walk.durations, 0.0)
        later = np.where(arrived, times, np.inf) > grid[:, None]
        return sdk.Draws(times, {"arrived": arrived.astype(float), "later": later.astype(float)})

    def sample(stepper: sdk.Stepper) -> sdk.Average:
        job = sdk.Job(
            partial(draw, Walks(question, stepper)),
            smallest_batch=1,
            largest_batch=_BATCH_NUMBERS // (stepper.size + grid.size),
            half_width=lambda so_far: float(np.ptp(_interval(so_far))) / 2,
        )
        return context.average(job)

    try:
        average = with_stepper(question, simulator, sample)
    except sdk.EventLimitError:
        limit = f"a path passed the limit of {context.budget.max_events:,} events"
        raise _endless(limit, "--max-events", seen) from None
    if not average.samples:
        if context.interrupted:
            raise KeyboardInterrupt
        raise _endless("too few paths ended within the time limit", "--max-seconds", seen)
    warnings = (*average.warnings, *_doubts(average, seen))
    row = question.row(float(average.mean), float(average.stderr), _interval(average))
    row = with_rate(replace(row, warnings=warnings), sd=float(average.sd))
    if (chance := float(average.extra("arrived").mean)) < 1:
        row = infinite(question, _NEVER, chance, row.estimate / (chance or math.nan))
    curve = _curve(grid, average.extra("later")) if grid.size else {}
    return replace(row, samples=average.samples, details={**row.details, **curve})


def _interval(average: sdk.Average) -> tuple[float, float]:
    if not average.sd > 0:
        return (float(average.mean),) * 2 if average.samples > 1 else (0.0, math.inf)
    low, high = skewed_interval(average)
    return max(float(low), 0.0), float(high)


def _doubts(average: sdk.Average, seen: Glimpse) -> Iterator[str]:
    if average.sd == 0:
        yield (
            "every path took the same time, so the error bar of 0 says nothing of outcomes "
            f"rarer than about 3 in {average.samples:,}"
        )
    # An exponential time has an sd equal to its mean, and its tail holds no surprise.
    elif average.samples < _FEW or (
        average.effective < _FEW and average.sd > _SPREAD * average.mean
    ):
        yield (
            "few paths carry the variance, so longer ones may have been missed and the interval "
            "may be too narrow; take more samples"
        )
    if seen.well:
        yield (
            f"the model has a stable state near {seen.well}, which holds paths for very long. "
            "Even if few find it, they may carry the mean; use -m exact or -m regenerative"
        )


def _curve(times: sdk.Array, later: sdk.Average) -> dict[str, list[list[float]]]:
    band = np.clip(later.mean + np.outer([-1, 1], later.half_width), 0, 1)
    return {"survival": [times.tolist(), later.mean.tolist()], "survival_ci": band.tolist()}
