"""Triggers, delays and priorities, as in SBML Level 3 Version 2 Core, section 4.12.

Each event has a record in `x`, which `pending` describes.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import (
    Floats,
    Words,
    called,
    fabs,
    floor,
    generated,
    inf,
    inlined,
    int64,
    minimum,
    nan,
    note_fault,
    per_model,
    select,
    tail,
    uniform,
)
from ssfw.sdk import EventFault
from ssfw_plugins._lib.thinning.pending import (
    HEAPS,
    HELD,
    PENDING,
    TIME,
    VALUES,
    firing_at,
    leading_slots,
    remove,
    sift,
)

EVENTS: int = per_model()
THRESHOLDS: int = per_model()

_MOST_AT_ONCE = 10_000  # past this, the events are taken to set one another off without end


@generated
def event_record(event: int, x: Floats) -> tuple[Floats, int, int]:
    """The event's record, the most firings that it can hold, and the length of a firing."""


@generated
def event_flags(event: int) -> tuple[bool, bool, bool]:
    """The event's `persistent`, `true_before_start` and `values_from_trigger`."""


@generated
def event_trigger(event: int, x: Floats, p: Floats, now: float) -> float:
    """The value of the event's trigger, which is 0 if that is false."""


@generated
def event_delay(event: int, x: Floats, p: Floats, now: float) -> float:
    """The time from the event's trigger to its firing."""


@generated
def event_priority(event: int, x: Floats, p: Floats, now: float) -> float:
    """The event's priority among those that are due at the same time."""


@generated
def event_values(event: int, x: Floats, p: Floats, rng: Words, now: float, values: Floats) -> None:
    """Take its draws, and store in `values` what its assignments come to."""


@generated
def event_amounts(event: int, x: Floats, p: Floats, now: float, values: Floats) -> None:
    """Apply its conversions to `values`."""


@generated
def event_target(event: int, assignment: int) -> tuple[int, bool]:
    """The variable that an assignment sets, and whether that is a count."""


@generated
def trigger_threshold(index: int, x: Floats, p: Floats, now: float) -> float:
    """One of the times at which a trigger can change while the state holds."""


@inlined
def clear_events(x: Floats) -> None:
    """Set the events' records for the start of a path."""
    for event in range(EVENTS):
        record, _, _ = event_record(event, x)
        _, true_before_start, _ = event_flags(event)
        record[HELD], record[PENDING] = select(true_before_start, 1.0, 0.0), 0.0


@inlined
def next_stop(x: Floats, p: Floats, now: float) -> float:
    """The time of the next pending firing, or of the next threshold."""
    stop = inf
    for event in range(EVENTS):
        record, _, length = event_record(event, x)
        for slot in range(leading_slots(record, length, now)):
            stop = minimum(stop, firing_at(record, slot, length)[TIME])

    for index in range(THRESHOLDS):
        threshold = trigger_threshold(index, x, p, now)
        just_after = threshold * (1.0 + 1e-14) + 1e-300  # where a strict test turns true
        stop = select((threshold > now) & (threshold < stop), threshold, stop)
        stop = select((just_after > now) & (just_after < stop), just_after, stop)
    return stop


@called
def settle(x: Floats, p: Floats, rng: Words, now: float) -> bool:
    """Make the firings that are due, one by one, until there is none. It is false on a fault."""
    event = 0
    for _ in range(_MOST_AT_ONCE):
        if not _check_triggers(x, p, rng, now):
            return False
        event, slot = _most_urgent(x, p, rng, now)
        if event < 0:
            return True
        if slot < 0:
            note_fault(rng, EventFault.priority.value, event, 0, nan, now)
            return False
        if not _execute(event, slot, x, p, rng, now):
            return False
    note_fault(rng, EventFault.endless.value, event, 0, float(_MOST_AT_ONCE), now)
    return False


@inlined
def _check_triggers(x: Floats, p: Floats, rng: Words, now: float) -> bool:
    """Schedule a firing for each trigger that has turned true. It is false on a fault."""
    for event in range(EVENTS):
        record, _, _ = event_record(event, x)
        holds = event_trigger(event, x, p, now) != 0.0
        if holds and record[HELD] == 0.0 and not _schedule(event, x, p, rng, now):
            return False
        record[HELD] = select(holds, 1.0, 0.0)

        persistent, _, _ = event_flags(event)
        if not (holds or persistent):
            record[PENDING] = 0.0
    return True


@inlined
def _schedule(event: int, x: Floats, p: Floats, rng: Words, now: float) -> bool:
    """Add a pending firing. It is false on a fault."""
    record, capacity, length = event_record(event, x)
    slot, delay = int64(record[PENDING]), event_delay(event, x, p, now)
    if not delay >= 0.0:
        note_fault(rng, EventFault.delay.value, event, 0, delay, now)
        return False
    if slot == capacity:
        note_fault(rng, EventFault.full.value, event, 0, record[PENDING], now)
        return False

    firing = firing_at(record, slot, length)
    firing[TIME] = now + delay
    _, _, values_from_trigger = event_flags(event)
    if values_from_trigger:
        event_values(event, x, p, rng, now, tail(firing, VALUES))
    record[PENDING] = slot + 1
    if HEAPS:
        sift(record, slot, length)
    return True


@inlined
def _most_urgent(x: Floats, p: Floats, rng: Words, now: float) -> tuple[int, int]:
    """The event and the slot of the due firing of highest priority.

    The event is -1 if none is due, and the slot is -1 if the event's priority is undefined.
    The k-th of a tie takes the lead with probability 1 / k, so that each is as likely to win.
    """
    chosen, highest, ties = (-1, 0), -inf, 0.0
    for event in range(EVENTS):
        record, _, length = event_record(event, x)
        for slot in range(leading_slots(record, length, now)):
            if firing_at(record, slot, length)[TIME] <= now:
                priority = event_priority(event, x, p, now)
                if priority != priority:
                    return event, -1
                ties = select(priority > highest, 1.0, ties + (priority == highest))
                if priority > highest or (priority == highest and uniform(rng) * ties < 1.0):
                    chosen, highest = (event, slot), priority
    return chosen


@inlined
def _execute(event: int, slot: int, x: Floats, p: Floats, rng: Words, now: float) -> bool:
    """Make a firing's assignments, and remove it. It is false if a value is not valid."""
    record, _, length = event_record(event, x)
    values = tail(firing_at(record, slot, length), VALUES)
    _, _, values_from_trigger = event_flags(event)
    if not values_from_trigger:
        event_values(event, x, p, rng, now, values)
    event_amounts(event, x, p, now, values)

    for assignment in range(length - VALUES):
        variable, is_count = event_target(event, assignment)
        x[variable] = _as_count(values[assignment]) if is_count else values[assignment]
        if not fabs(x[variable]) < inf:
            note_fault(rng, EventFault.assignment.value, event, assignment, values[assignment], now)
            return False
    remove(record, slot, length)
    return True


@inlined
def _as_count(value: float) -> float:
    """The count that a value is but for rounding, or else NaN."""
    whole = floor(value + 0.5)
    return select((whole >= 0.0) & (fabs(value - whole) <= 1e-9 * (1.0 + whole)), whole, nan)
