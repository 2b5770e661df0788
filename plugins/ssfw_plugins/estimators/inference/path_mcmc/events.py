"""Lists of events, in order of time."""

from dataclasses import dataclass

import numpy as np

from ssfw.kernel import Floats, Ints, called, inlined


@dataclass
class Events:
    """The first `count` times and reactions of two arrays. The thesis calls them tau_k and r_k."""

    times: Floats
    reactions: Ints
    count: int = 0


def no_events(room: int) -> Events:
    """An empty list, with room for so many events."""
    return Events(np.empty(room), np.empty(room, np.int64))


@inlined
def first_after(events: Events, first: int, time: float) -> int:
    """The place of the first event that is later than `time`, looking from `first` on."""
    while first < events.count and events.times[first] <= time:
        first += 1
    return first


@called
def append(target: Events, source: Events, first: int, last: int) -> None:
    """Add the events `first` to `last` - 1 of the source."""
    count = target.count
    for k in range(first, last):
        target.times[count], target.reactions[count] = source.times[k], source.reactions[k]
        count += 1
    target.count = count


@inlined
def assign(target: Events, source: Events, first: int, last: int) -> None:
    """Replace the target's events by the events `first` to `last` - 1 of the source."""
    target.count = 0
    append(target, source, first, last)


@inlined
def insert(events: Events, first: int, time: float, reaction: int) -> None:
    """Put one more event in its place among those from `first` on."""
    k = events.count
    while k > first and events.times[k - 1] > time:
        events.times[k], events.reactions[k] = events.times[k - 1], events.reactions[k - 1]
        k -= 1
    events.times[k], events.reactions[k] = time, reaction
    events.count += 1
