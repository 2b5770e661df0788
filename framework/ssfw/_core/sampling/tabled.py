"""A function of the state that reads a table."""

from __future__ import annotations

from dataclasses import dataclass

from ssfw._core.sampling.paths import Array


@dataclass(frozen=True)
class TabledFunction:
    """Kernel source for `importance(x, p, now, table)`, and that table.

    A value of minus infinity says that the event can no longer happen.
    """

    name: str
    source: str
    table: Array
