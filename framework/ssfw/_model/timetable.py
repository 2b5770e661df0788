"""When events fire, for those whose timing does not depend on the path."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ssfw._errors import RunError, quote
from ssfw._model.emitter import vectorize
from ssfw._model.events import Event
from ssfw._model.reactions import ReactionModel
from ssfw._model.symbolic import TIME


@dataclass(frozen=True)
class Firing:
    """One firing of the event of this name. Its values are those at the time `triggered`,
    or with None those that it finds as it fires."""

    event: str
    time: float
    priority: float
    triggered: float | None


def timetable(model: ReactionModel, parameters: Mapping[str, float]) -> list[Firing]:
    """The firings of the model's timed events: by time, and then by falling priority."""
    firings = [
        firing for name in model.timed_events() for firing in _firings(model, name, parameters)
    ]
    return sorted(firings, key=lambda firing: (firing.time, -firing.priority))


def events_by(model: ReactionModel, end: float) -> list[Event]:
    """The events that may fire by the time `end`, at these parameter values or near them."""
    firing = {each.event for each in timetable(model, model.parameters) if each.time <= end}
    idle = {
        name for name in model.timed_events() if not model.events[name].timing_inputs()
    } - firing
    return [event for name, event in model.events.items() if name not in idle]


def _firings(model: ReactionModel, name: str, parameters: Mapping[str, float]) -> list[Firing]:
    event, symbols = model.events[name], [TIME, *model.symbols(model.parameters)]
    values = [parameters[each] for each in model.parameters]
    thresholds = np.array(vectorize(event.thresholds(), symbols)(0.0, *values), float)
    # A strict comparison changes just after its threshold.
    instants = np.unique([0.0, *thresholds, *(thresholds * (1 + 1e-14) + 1e-300)])
    instants = instants[(instants >= 0) & np.isfinite(instants)]
    timing = vectorize([event.trigger, event.delay, event.priority], symbols)
    trigger, delays, _ = np.broadcast_arrays(*timing(instants, *values), instants)[:3]
    holds = trigger != 0
    firings = []
    for index in np.flatnonzero(holds & ~np.append(event.true_before_start, holds[:-1])):
        start = float(instants[index])
        if not delays[index] >= 0:
            raise RunError(
                f"event {quote(name)} has the delay {delays[index]:g} at time {start:g}; "
                "a delay must be 0 or more"
            )
        time = start + float(delays[index])
        if event.persistent or holds[(instants >= start) & (instants <= time)].all():
            priority = float(timing(time, *values)[2])
            firings.append(
                Firing(name, time, priority, start if event.values_from_trigger else None)
            )
    return firings
