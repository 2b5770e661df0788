"""Columns of numbers, as a reader hands them over."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._core.errors import InputError, quote

Array = NDArray[np.float64]
Integers = NDArray[np.intp]
_CHAIN_COLUMNS = ("chain", ".chain", "chain__", "chain_id")


@dataclass(frozen=True)
class Table:
    """One or more chains with the same columns. A cell that is no number is NaN."""

    names: tuple[str, ...]
    """The names of the columns."""
    chains: Sequence[Array]
    """The numbers of each chain, as [row, column]."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """By column: the place and nature of its first cell that could not be read."""
    gaps: Mapping[str, str] = field(default_factory=dict)
    """By column: the place of its first cell that is empty or not finite, if the reader knows."""
    labels: frozenset[str] = frozenset()
    """Columns that are used only if named: counters, dates, text, a sampler's own."""
    dates: frozenset[str] = frozenset()
    """Columns of dates, which are given as days since their first."""
    sources: Sequence[str] = ()
    """The file that each chain is from, where that is not the one that was named."""
    notes: tuple[str, ...] = ()
    """Diagnostics about how it was read."""
    lines: Sequence[Integers] = ()
    """For each chain, the numbers that its rows have in the file. By default they count from 1."""
    texts: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    """By column, and then by the number of the row: each cell that could not be read."""
    first_dates: Mapping[str, datetime] = field(default_factory=dict)
    """By column of dates: the one that is day 0."""
    array: Array | None = None
    """The array that it came from, if the order of the axes was not stated."""

    def column(self, name: str, *, complete: bool = True) -> list[Array]:
        """Take one column from each chain.

        Args:
            name: The column.
            complete: Whether a missing or infinite value is an error.

        Returns:
            Its values in each chain.

        Raises:
            InputError: A cell could not be read. The message says where.
        """
        if name in self.faults:
            raise InputError(self.faults[name])
        columns = [chain[:, self.names.index(name)] for chain in self.chains]
        for number, values in enumerate(columns if complete else ()):
            with np.errstate(all="ignore"):
                if math.isfinite(values.sum()) or np.isfinite(values).all():
                    continue
            row = int(np.isfinite(values).argmin())
            place = self.gaps.get(name) or self.place(number, row, name)
            what = "missing or NaN" if np.isnan(values[row]) else "infinite"
            raise InputError(f"{place}: the value is {what}; correct it, or delete the row")
        return columns

    def place(self, chain: int, row: int, name: str) -> str:
        """Say where a cell is, for a message.

        Args:
            chain: The index of its chain.
            row: The index of its row in that chain.
            name: The name of its column.

        Returns:
            Text such as "row 12, column 'x'", with the row's number in the file.
        """
        within = f"chain {chain + 1}, " if len(self.chains) > 1 else ""
        return f"{within}row {self._lines(chain)[row]}, column {quote(name)}"

    def after(self, counts: Sequence[int]) -> Table:
        """A copy without the first rows of each chain, or their faults. `counts` says how many."""
        if not any(counts):
            return self
        table = self._parts([(chain, slice(count, None)) for chain, count in enumerate(counts)])
        faults, kept = dict(self.faults), np.concatenate(table.lines)
        for name in faults.keys() & self.texts.keys():
            del faults[name]
            for line in kept[np.isin(kept, [*self.texts[name]])][:1].tolist():
                faults[name] = unread(name, line, self.texts[name][line])
        return replace(table, faults=faults)

    def groups(self, name: str) -> list[Integers]:
        """For each chain, the labels in column `name` as 0, 1, 2... A blank repeats the last."""
        found, texts = [], self.texts.get(name, {})
        for number, chain in enumerate(self.chains):
            labels = chain[:, self.names.index(name)].copy()
            top = labels.max(initial=0, where=np.isfinite(labels)) + 1
            codes: dict[str, int] = {}
            for row, line in enumerate(self._lines(number).tolist() if texts else ()):
                if line in texts:
                    labels[row] = top + codes.setdefault(texts[line].strip(), len(codes))
            above = np.maximum.accumulate(np.where(np.isnan(labels), 0, np.arange(labels.size)))
            found.append(np.unique(labels[above], return_inverse=True)[1])
        return found

    def split(self, groups: Sequence[Integers]) -> Table:
        """A copy in which each group of rows is a chain. `groups` is from the method `groups`."""
        parts = [
            (chain, rows)
            for chain, codes in enumerate(groups)
            for rows in np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        ]
        return replace(self._parts(parts), sources=())

    def by_chain(self) -> Table:
        """Split at a column that names the chains, if there is one."""
        for name in self.names:
            if name.lower() in _CHAIN_COLUMNS and (name in self.texts or name not in self.faults):
                return replace(self.split(self.groups(name)), labels=self.labels | {name})
        return self

    def _lines(self, chain: int) -> Integers:
        # A reader that builds on another may have replaced the chains alone.
        length = len(self.chains[chain])
        known = len(self.lines) == len(self.chains) and len(self.lines[chain]) == length
        return self.lines[chain] if known else np.arange(1, length + 1)

    def _parts(self, parts: Sequence[tuple[int, Any]]) -> Table:
        lines = [*map(self._lines, range(len(self.chains)))]
        return replace(
            self,
            chains=[self.chains[chain][rows] for chain, rows in parts],
            lines=[lines[chain][rows] for chain, rows in parts],
            gaps={},
        )


def unread(name: str, line: int, text: str) -> str:
    return (
        f"row {line}, column {quote(name)}: {quote(text)} is not a number; "
        "correct it, or delete the row"
    )
