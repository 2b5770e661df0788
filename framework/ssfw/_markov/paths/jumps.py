"""The statements of a lane kernel that move the state, once a rule has chosen a reaction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

Changes = Mapping[str, Mapping[int, int]]
"""For each variable of the kernel, its step under each reaction that moves it."""

_PER_WORD = 31  # fields of two bits, after one that means no jump
_TOP_BITS = 3 << 62
_PLUS_TWO, _MINUS_TWO = 0b01, 0b11  # as the top bits of a float whose others are 0


@dataclass(frozen=True)
class Jump:
    """`flags` come before the accumulators, `departures` end a step and `arrivals` open the next.

    The variables in `pending` last from one to the other, and start at 0.
    """

    departures: list[str]
    flags: list[str] = field(default_factory=list)
    arrivals: list[str] = field(default_factory=list)
    pending: list[str] = field(default_factory=list)


def by_flags(copy: int, reactions: int, changes: Changes) -> Jump:
    """The jump of a rule that sets `fired{copy}_{j}`."""
    lines = []
    for name, steps in changes.items():
        for j, step in steps.items():
            size = "" if abs(step) == 1 else f"{abs(step)}.0 * "
            lines.append(f"{name} {'+' if step > 0 else '-'}= {size}fired{copy}_{j}")
    return Jump(lines)


def by_number(copy: int, reactions: int, changes: Changes) -> Jump:
    """The jump of a rule that sets `chosen{copy}`, at three instructions for each variable.

    A word holds a variable's steps, and a shift brings the chosen one to the top. The jump waits
    for the next step, so that the state needs no copy for the output.
    """
    chosen, firsts = f"chosen{copy}", range(0, reactions, _PER_WORD)
    pending = [f"shift{copy}_{first}" for first in firsts]
    departures, arrivals = [], []
    for first, shift in zip(firsts, pending, strict=True):
        bits = f"2 * ({chosen} + {1 - first})"
        if len(firsts) > 1:
            bits = f"select(({chosen} >= {first}) & ({chosen} < {first + _PER_WORD}), {bits}, 0)"
        departures.append(f"{shift} = as_real(uint64({bits}))")
        for name, steps in changes.items():
            for size, table in _tables(steps, first).items():
                twice = f"as_real((uint64({table}) << as_word({shift})) & uint64({_TOP_BITS}))"
                arrivals.append(f"{name} = muladd({twice}, {size / 2!r}, {name})")
    flags = [f"fired{copy}_{j} = select({chosen} == {j}, 1.0, 0.0)" for j in range(reactions)]
    return Jump(departures, flags, arrivals, pending)


def _tables(steps: Mapping[int, int], first: int) -> dict[int, int]:
    """A word for each size of step, of the reactions from `first` on.

    The first such step gives the size its sign, so that mirror images share their instructions.
    """
    tables: dict[int, int] = {}
    for j, step in steps.items():
        if first <= j < first + _PER_WORD:
            size, bits = (-step, _MINUS_TWO) if -step in tables else (step, _PLUS_TWO)
            tables[size] = tables.get(size, 0) | bits << (60 - 2 * (j - first))
    return tables
