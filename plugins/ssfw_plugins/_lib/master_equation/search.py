"""Breadth-first search of the counts in a box.

It sees only which reactants a reaction needs, so that one compiled kernel serves every model.
"""

from dataclasses import dataclass
from functools import cache
from typing import Final

from ssfw import sdk
from ssfw.kernel import IntMatrix, Ints, inlined, int64, keyed_word, select, uint64

EMPTY = -1
"""A slot of the hash table that holds no state."""
IMPOSSIBLE = -1
"""The target of a reaction that lacks its reactants."""
OUTSIDE = -2
"""A reaction that leaves the box has the target `OUTSIDE - face`, with faces as in `Space`."""
_WORK_PER_CALL = 2**23  # counts moved between checks of the time limit: hundredths of a second

cached_kernel = cache(sdk.build_kernel)
"""`sdk.build_kernel` for kernels that fit every model, and are called too often to look up."""


@dataclass
class Search:
    """The state of a search within the bounds `low` and `high`, which can pause and go on."""

    species: Final[int]
    reactions: Final[int]
    low: Ints
    high: Ints
    reactants: IntMatrix
    """The molecules that each reaction needs, as [reaction, species], like `changes`."""
    changes: IntMatrix
    states: IntMatrix
    """As [state, species]. It has two rows more than `capacity`."""
    found: int
    """The rows of `states` that are filled: at first, the starts. Past `capacity` it gives up."""
    capacity: Final[int]
    targets: IntMatrix
    """The state that each firing leads to, as [state, reaction]."""
    slots: Ints
    """A hash table of rows of `states`, with linear probing."""
    slot_count: Final[int]
    """A power of 2."""
    expanded: int = 0
    """The states whose `targets` are filled."""


@inlined
def find_or_add(search: Search, row: int) -> int:
    """The first row with the same counts as this one. That is `row` itself for a new state."""
    counts, slots, mask = search.states[row], search.slots, search.slot_count - 1
    word = uint64(0)
    for i in range(search.species):
        word = keyed_word(word, uint64(counts[i]))
    slot = int64(word >> uint64(1)) & mask
    while slots[slot] != EMPTY:
        same = True
        for i in range(search.species):
            same &= search.states[slots[slot], i] == counts[i]
        if same:
            return slots[slot]
        slot = (slot + 1) & mask
    slots[slot] = row
    return row


def breadth_first(search: Search) -> None:
    """Fill more of `states` and `targets`. The rows from `source` to `found` are the queue."""
    source, found = search.expanded, search.found
    pause = source + _WORK_PER_CALL // (search.species * search.reactions + 1) + 1
    for start in range(found if source == 0 else 0):
        find_or_add(search, start)
    while source < found and source < pause:
        for reaction in range(search.reactions):
            target, possible = 0, True
            for i in range(search.species):
                count = search.states[source, i]
                later = count + search.changes[reaction, i]
                search.states[found, i] = later
                possible &= count >= search.reactants[reaction, i]
                target = select(later < search.low[i], OUTSIDE - i, target)
                target = select(later > search.high[i], OUTSIDE - search.species - i, target)
            if possible and target > OUTSIDE:
                target = find_or_add(search, found)
                found += target == found
                if found > search.capacity:
                    search.found = found
                    return
            search.targets[source, reaction] = select(possible, target, IMPOSSIBLE)
        source += 1
    search.expanded, search.found = source, found
