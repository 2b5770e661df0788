"""Whether exact paths can finish within the budget, and whether leaps would do much better."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.leaping.levels import Levels, TrialOutOfTime, capacity

USUAL_EVENT_LIMIT = sdk.Budget().max_events
_PROBES = (2**13, 2**15, 2**17, 2**19, 2**21)  # events in a path
_PROBE_PATHS = 8
_PROBE_SHARE = 0.15  # of the time left; each probe is four times the last, so all take a fifth
_NOISE = 0.02  # in a probe's rate of events
_USEFUL_PATHS = 1000
_LONGEST_PATH = 3  # over the mean
_LEAST_GAIN = 4
_SMALL_COUNT = 2000


def offers(question: sdk.Question, context: sdk.Context) -> Iterator[sdk.Offer]:
    """An offer to leap, with the reason, if the default simulator's paths are too long."""
    exact, paths = sdk.resolve("simulator", None, question), context.budget.sample_limit
    event_work = _probe(
        exact, question, context, capacity(context.budget) / (paths or _USEFUL_PATHS)
    )
    if event_work is not None and (why := too_long(question, context, event_work)):
        yield sdk.Offer(why=why)


def too_long(
    question: sdk.Question, context: sdk.Context, event_work: float, paths: float | None = None
) -> str | None:
    """Why leaps should serve, from a few of them. `paths` are those that must be had."""
    levels, room = Levels(question, context), capacity(context.budget)
    try:
        survey = levels.glimpse()
    except (sdk.EventLimitError, TrialOutOfTime):  # leaps gain little
        return None
    events = float(survey.average.extra("firings").mean)
    cause = f"an exact path has about {events:.1e} events".replace("e+0", "e").replace("e+", "e")
    if _LONGEST_PATH * events > USUAL_EVENT_LIMIT and 100 * survey.work < events * event_work:
        return f"{cause}, which is near or past the limit for one"
    if paths is None:
        paths = levels.planned_samples(survey)
        paths = _USEFUL_PATHS if paths == math.inf else paths
    if paths * events * event_work > room and _LEAST_GAIN * survey.work < events * event_work:
        return f"{cause}, so those that are needed would not end within the time limit"
    return None


def _probe(
    simulator: sdk.Method, question: sdk.Question, context: sdk.Context, path_work: float
) -> float | None:
    """The work of one event if paths may be too long, and otherwise None."""
    model, horizon = question.model, question.times[-1]
    request = sdk.PathRequest(model, question.times, [*question.observables.values()])
    sampler, before = simulator.build(request), 0.0
    for events in _PROBES:
        try:
            with sdk.preparing(_PROBE_SHARE):
                batch = sdk.Batch(0, 0, min(_PROBE_PATHS, simulator.width), events)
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
        # The rate of events may go on growing as fast as it has since the last probe.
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
    with suppress(TrialOutOfTime):
        return bool(species and Levels(ends, context).glimpse().average.mean.max() <= _SMALL_COUNT)
    return False
