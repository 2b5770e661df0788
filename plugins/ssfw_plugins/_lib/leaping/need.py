"""Whether exact paths can finish within the budget, and whether leaps would do much better."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.leaping.levels import LevelSampler, PilotOutOfTime, affordable_work

USUAL_EVENT_LIMIT = sdk.Budget().max_events
_PILOT_EVENTS = (2**13, 2**15, 2**17, 2**19, 2**21)  # the limits of successive exact pilots
_PILOT_PATHS = 8
_PILOT_SHARE = 0.15  # of the time left; each pilot is four times the last, so all take a fifth
_NOISE = 0.02  # relative, in a pilot's rate of events
# These judgements keep to exact paths unless leaps are both needed and much faster.
_USEFUL_PATHS = 1000  # that a run should have time for, if the budget names no number
_LONGEST_PATH = 3  # the events of the longest path, over the mean
_LEAST_GAIN = 4  # in speed, where time is short
_LEAST_GAIN_AT_LIMIT = 100  # in speed, where only the limit on events is near
_SMALL_COUNT = 2000  # the largest mean count for which the master equation is worth trying


def offers(question: sdk.Question, context: sdk.Context) -> Iterator[sdk.Offer]:
    """An offer to leap, with the reason, if the default simulator's paths are too long."""
    exact, paths = sdk.resolve("simulator", None, question), context.budget.sample_limit
    path_work = affordable_work(context.budget) / (paths or _USEFUL_PATHS)
    event_work = _exact_pilot(exact, question, path_work)
    if event_work is not None and (why := reason_to_leap(question, context, event_work)):
        yield sdk.Offer(why=why)


def reason_to_leap(
    question: sdk.Question, context: sdk.Context, event_work: float, paths: float | None = None
) -> str | None:
    """The reason to leap, judged from a few leaping paths, or None if exact paths will do.

    `event_work` is the work of one exact event, and `paths` the number that the run must have.
    """
    levels, room = LevelSampler(question, context), affordable_work(context.budget)
    try:
        pilot = levels.short_pilot()
    except (sdk.EventLimitError, PilotOutOfTime):  # leaps gain little
        return None
    events = float(pilot.average.extra("firings").mean)
    work = events * event_work
    cause = f"an exact path has about {events:.1e} events".replace("e+0", "e").replace("e+", "e")
    if _LONGEST_PATH * events > USUAL_EVENT_LIMIT and _LEAST_GAIN_AT_LIMIT * pilot.work < work:
        return f"{cause}, which is near or past the limit for one"
    if paths is None:
        paths = levels.planned_samples(pilot)
        paths = _USEFUL_PATHS if paths == math.inf else paths
    if paths * work > room and _LEAST_GAIN * pilot.work < work:
        return f"{cause}, so those that are needed would not end within the time limit"
    return None


def _exact_pilot(simulator: sdk.Method, question: sdk.Question, path_work: float) -> float | None:
    """The work of one event if a path may take more than `path_work`, and otherwise None."""
    model, horizon = question.model, question.times[-1]
    request = sdk.PathRequest(model, question.times, [*question.observables.values()])
    sampler, before = simulator.build(request), 0.0
    for events in _PILOT_EVENTS:
        try:
            with sdk.preparing(_PILOT_SHARE):
                batch = sdk.Batch(0, 0, min(_PILOT_PATHS, simulator.width), events)
                sampler(model.parameters, batch)
            return None
        except ssfw.Declined:  # not even these few paths end in time
            return batch.tally.work / batch.tally.events if batch.tally.events else None
        except sdk.EventLimitError:
            event_work = batch.tally.work / max(batch.tally.events, 1)
            forecast = events * horizon / max(batch.tally.reached, 1e-300)
        except ssfw.RunError:  # the run itself will tell of it
            return None
        if not event_work:  # a simulator that reports nothing of an unfinished path
            return None
        allowed = min(path_work / event_work, USUAL_EVENT_LIMIT / _LONGEST_PATH)
        growth = forecast / before - 1 if before else math.inf
        if events > allowed or (forecast > allowed and -_NOISE < growth < math.inf):
            return event_work
        # The rate of events may go on growing as fast as it has since the last pilot.
        exponent = 2 * (max(growth, 0) + _NOISE) * forecast / events
        if exponent < math.log(allowed / forecast):
            return None
        before = forecast
    return event_work


def has_small_counts(question: sdk.Question, context: sdk.Context) -> bool:
    """Whether a few leaping paths end with counts that a master equation could hold."""
    model = question.model
    species = {name: model.symbol(name) for name in question.relevant_variables()}
    ends = replace(question, observables=species, times=question.times[-1:])
    with suppress(PilotOutOfTime):
        return bool(
            species and LevelSampler(ends, context).short_pilot().average.mean.max() <= _SMALL_COUNT
        )
    return False
