"""The pending firings of one event, which are a binary heap by time if they can be many.

An event's record holds whether its trigger held when it was last checked, its number of pending
firings, and then those firings. A firing is its time, and then the values that it assigns.
"""

from ssfw.kernel import Floats, called, inlined, int64, per_model, tail

HEAPS: bool = per_model()
"""Whether the firings are kept in order. Searching a few is faster, and compiles sooner."""

HELD, PENDING, FIRINGS = 0, 1, 2  # in a record
TIME, VALUES = 0, 1  # in a firing


@inlined
def firing_at(record: Floats, slot: int, length: int) -> Floats:
    return tail(record, FIRINGS + slot * length)


@inlined
def leading_slots(record: Floats, length: int, now: float) -> int:
    """How many of the first slots hold the earliest firing, and all that are due."""
    count = int64(record[PENDING])
    if not HEAPS:
        return count
    if count < 3:
        return count
    several = firing_at(record, 1, length)[TIME] <= now or firing_at(record, 2, length)[TIME] <= now
    return count if several else 1


@inlined
def remove(record: Floats, slot: int, length: int) -> None:
    record[PENDING] -= 1.0
    if slot < record[PENDING]:
        _swap(record, slot, int64(record[PENDING]), length)
        if HEAPS:
            sift(record, slot, length)


@called
def sift(record: Floats, slot: int, length: int) -> None:
    """Move the firing in this slot up or down to its place."""
    count, time = int64(record[PENDING]), firing_at(record, slot, length)[TIME]
    while slot > 0 and firing_at(record, (slot - 1) // 2, length)[TIME] > time:
        _swap(record, slot, (slot - 1) // 2, length)
        slot = (slot - 1) // 2
    while 2 * slot + 1 < count:
        child = 2 * slot + 1
        earliest = firing_at(record, child, length)[TIME]
        if child + 1 < count and firing_at(record, child + 1, length)[TIME] < earliest:
            child += 1
        if firing_at(record, child, length)[TIME] >= time:
            break
        _swap(record, slot, child, length)
        slot = child


@inlined
def _swap(record: Floats, one: int, other: int, length: int) -> None:
    first, second = firing_at(record, one, length), firing_at(record, other, length)
    for item in range(length):
        first[item], second[item] = second[item], first[item]
