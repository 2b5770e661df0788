"""When events fire, for those whose timing does not depend on the path."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ssfw._core.errors import RunError, quote
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.symbolic import TIME, Expr
from ssfw._markov.models.event_faults import EventFault, event_error
from ssfw._markov.models.event_reading import first_time
from ssfw._markov.models.events import Event

if TYPE_CHECKING:
    from ssfw._markov.models.reactions import ReactionModel

MAX_REPEATS = 1_000_000
Times = NDArray[np.float64]
Evaluate = Callable[[list[Expr], Any], list[Times]]


@dataclass(frozen=True)
class Firing:
    """One firing of a timed event."""

    event: str
    """The event's name."""
    time: float
    """When it fires."""
    priority: float
    """Its priority among the firings at that time."""
    triggered: float | None
    """The time whose state gives its values, or None for the state that it finds as it fires."""


def timetable(model: ReactionModel, parameters: Mapping[str, float], until: float) -> list[Firing]:
    """List the firings of the events whose times do not depend on the path.

    Args:
        model: The model.
        parameters: The values of its parameters.
        until: Firings that neither act nor take their values by this time are left out.

    Returns:
        The firings in order of time, and then of falling priority.
    """
    firings = [
        firing
        for name in model.timed_events()
        for firing in _firings(model, name, parameters, until)
        if (firing.time if firing.triggered is None else firing.triggered) <= until
    ]
    return sorted(firings, key=lambda firing: (firing.time, -firing.priority))


def events_by(model: ReactionModel, end: float) -> list[Event]:
    """The events that may fire by the time `end`, at these parameter values or near them."""
    idle = {
        name
        for name in model.timed_events()
        if model.events[name].every is None and not model.events[name].timing_inputs()
        if not any(each.time <= end for each in _firings(model, name, model.parameters, end))
    }
    return [event for name, event in model.events.items() if name not in idle]


def last_new_firing(model: ReactionModel) -> float:
    """The time by which each timed event has fired for the last time, or has begun to repeat.

    It is also past the fixed times in the other events' triggers.
    """
    known = set(model.symbols(model.parameters))
    limits = (time for event in model.events.values() for time in event.thresholds())
    times = [0.0, *model.evaluate([time for time in limits if time.free_symbols <= known])]
    for name in model.timed_events():
        event, until = model.events[name], math.inf
        if event.every is not None:
            (until,) = model.evaluate([first_time(event) + event.every])
        times += [each.time for each in _firings(model, name, model.parameters, until)]
    return max(filter(math.isfinite, times))


_vectorized = lru_cache(maxsize=1024)(vectorize)


def _firings(
    model: ReactionModel, name: str, parameters: Mapping[str, float], until: float
) -> list[Firing]:
    event = model.events[name]
    inputs = sorted(event.timing_inputs())
    symbols = (TIME, *map(sympy.Symbol, inputs))

    def evaluate(expressions: list[Expr], times: Any) -> list[Times]:
        values = _vectorized(tuple(expressions), symbols)(times, *(parameters[n] for n in inputs))
        return [np.broadcast_to(value, np.shape(times)) for value in values]

    starts, ends = (
        _spans(event, evaluate) if event.every is None else _repeats(name, event, evaluate, until)
    )
    (delays,) = evaluate([event.delay], starts)
    (priorities,) = evaluate([event.priority], times := starts + delays)
    for index in np.flatnonzero(~(delays >= 0)):
        raise event_error(model, name, EventFault.delay, delays[index], starts[index])
    for index in np.flatnonzero(np.isnan(priorities)):
        raise event_error(model, name, EventFault.priority, math.nan, times[index])
    kept = np.array([starts, times, priorities])[:, event.persistent | (times < ends)]
    return [
        Firing(name, time, priority, start if event.values_from_trigger else None)
        for start, time, priority in kept.T.tolist()
    ]


def _spans(event: Event, evaluate: Evaluate) -> tuple[Times, Times]:
    """When the trigger turns true, and when it next turns false."""
    instants, known = np.zeros(1), 0
    while instants.size > known:  # a threshold may bring others into view
        found = np.ravel(evaluate(event.thresholds(), instants))
        found = found[(found >= 0) & np.isfinite(found)]
        # A strict comparison changes just after its threshold.
        known = instants.size
        instants = np.unique([*instants, *found, *(found * (1 + 1e-14) + 1e-300)])
    holds = evaluate([event.condition()], instants)[0] != 0
    starts = instants[holds & ~np.append(event.true_before_start, holds[:-1])]
    ends = np.append(instants[~holds], np.inf)
    return starts, ends[ends.searchsorted(starts)]


def _repeats(name: str, event: Event, evaluate: Evaluate, until: float) -> tuple[Times, Times]:
    period, first = map(float, evaluate([event.every, first_time(event)], 0.0))
    if not (period > 0 and (count := (until - first) / period + 2) <= MAX_REPEATS):
        raise RunError(
            f"event {quote(name)} repeats every {period:g}, and so more than {MAX_REPEATS:,} "
            f"times by time {until:g}; give it a longer period, or use the simulator thinning"
        )
    # TIME stands for the number of the repeat, so that the third of 0.1 is exactly 0.3.
    numbers = np.arange(max(count, 0)) + (event.start is None)
    (starts,) = evaluate([(event.start or 0) + TIME * event.every], numbers)
    starts = starts[starts > 0 if event.true_before_start else starts >= 0]
    return starts, starts + period / 2
