"""Read the rows of a table. Clean ones go through NumPy, and the rest cell by cell."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables.cells import dates, days, number
from ssfw_plugins._lib.tables.layout import SPACES, Layout, find_layout, split

MAX_COLUMNS = 50_000  # a wider table is likely to be transposed, or no table
_BLOCK = 2**14  # rows; one bad cell sends only its block to the slow reader
_COMMENTS = ("#", "%", "//", '"#', "```")
_NOT_COMMENTS = ("#N/A", "#DIV", "#VALUE", "#NUM", "#REF", "#NAME")
_SUMMARY = re.compile(r"\W*((grand )?totals?|sum|mean|average|median|std|sd)\b", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(^|[,;|\t ])"([^"]|"")*$')
_CLOSE_QUOTE = re.compile(r'([^"]|"")*"($|[,;|\t ])')
_MOST_BREAKS = 100  # in one cell
_BLANK = ' \t,;|\xa0"'


def read_text(text: str) -> sdk.Table:
    """The table in a text, with any preamble, comments and summary rows left out."""
    lines = text.split("\n")
    if '"' in text:
        _join_quoted(lines)
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0])
    # Lines that begin with a digit are the many, and need no closer look.
    numbers = [
        index
        for index, line in enumerate(lines)
        if line[:1].isdigit()
        or line[:1] == "-"
        or not (_is_skipped(line) or (index == 0 and declared))
    ]
    if not numbers:
        raise ssfw.InputError("it has no rows of numbers")
    above = lines[numbers[0] - 1] if numbers[0] else ""
    comment = above.lstrip("#%/ ") if above.startswith(_COMMENTS) else None
    kept = [lines[index] for index in numbers]
    layout = find_layout(kept, comment, declared and declared[1])
    if (width := len(layout.names)) > MAX_COLUMNS:
        raise ssfw.InputError(f"{width:,} columns are past the limit of {MAX_COLUMNS:,}")
    if width == 1:  # here an empty cell is a whole line, and must not vanish
        quoted = [i for i in range(numbers[layout.first], numbers[-1]) if lines[i] == '""']
        numbers = sorted(numbers + quoted)
        kept = [lines[index] for index in numbers]
    header = None if layout.header is None else kept[layout.header]
    return _RowReader(layout, kept[layout.first :], numbers[layout.first :], header).table()


def _join_quoted(lines: list[str]) -> None:
    """A quoted cell may hold line breaks. Its later lines are left blank, to keep the count."""
    for index, line in enumerate(lines):
        end = index
        while line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _is_skipped(line + "x"):
            later = range(end + 1, min(end + _MOST_BREAKS, len(lines)))
            last = next((i for i in later if '"' in lines[i].replace('""', "")), None)
            if last is None or not _CLOSE_QUOTE.match(lines[last]):
                break
            line = lines[index] = " ".join([line, *lines[end + 1 : last + 1]])
            lines[end + 1 : last + 1], end = [""] * (last - end), last


def _is_skipped(line: str) -> bool:
    text = line.lstrip()
    return not text.strip(_BLANK) or (
        text.startswith(_COMMENTS) and not text.startswith(_NOT_COMMENTS)
    )


@dataclass
class _RowReader:
    """Reads the `lines` of data, whose `numbers` in the file count from 0, and records faults."""

    layout: Layout
    lines: list[str]
    numbers: list[int]
    header: str | None
    faults: dict[str, str] = field(default_factory=dict)
    texts: dict[str, dict[int, str]] = field(default_factory=dict)
    first_dates: dict[str, datetime] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def table(self) -> sdk.Table:
        names = self.layout.names
        breaks = self._drop_repeated_headers()
        self._drop_summaries()
        self._drop_cut_line()
        values = np.concatenate([self._block(start) for start in range(0, len(self.lines), _BLOCK)])
        dated = {name for name in [*self.faults] if self._read_dates(name, values)}
        finite = np.isfinite(values)
        text = {n for n in self.faults if 2 * finite[:, names.index(n)].sum() < len(values)}
        gaps = {
            names[c]: self._place(int(finite[:, c].argmin()), c)
            for c in np.flatnonzero(~finite.all(axis=0)).tolist()
        }
        empty = {name for name, seen in zip(names, finite.any(axis=0), strict=True) if not seen}
        return sdk.Table(
            tuple(names),
            [chain for chain in np.split(values, breaks) if len(chain)],
            faults=self.faults,
            gaps=gaps,
            labels=frozenset(text | dated | empty),
            dates=frozenset(dated),
            notes=(*self.layout.notes, *self.notes),
            lines=[part + 1 for part in np.split(np.array(self.numbers), breaks) if len(part)],
            texts=self.texts,
            first_dates=self.first_dates,
        )

    def _place(self, row: int, column: int) -> str:
        return f"row {self.numbers[row] + 1}, column {sdk.quote(self.layout.names[column])}"

    def _drop_repeated_headers(self) -> list[int]:
        """Return the rows at which the header came again, as when files were joined end to end."""
        breaks: list[int] = []
        with suppress(ValueError):
            while self.header is not None:
                breaks.append(self.lines.index(self.header, breaks[-1] if breaks else 0))
                del self.lines[breaks[-1]], self.numbers[breaks[-1]]
        if breaks:
            self.notes.append("the header comes again, so each part is read as a chain")
        return breaks

    def _drop_summaries(self) -> None:
        while len(self.lines) > 1 and _SUMMARY.match(self.lines[-1]):
            self.notes.append(f"row {self.numbers[-1] + 1} is a summary, and is left out")
            del self.lines[-1], self.numbers[-1]

    def _drop_cut_line(self) -> None:
        """Leave out half a line at the end, as a program that is still running may leave."""
        ends = [len(row) for row in split(self.lines[-12:], self.layout.delimiter)]
        if len(ends) > 2 and ends[-1] < min(*ends[:-1], len(self.layout.names)):
            self.notes.append(f"the last line, {self.numbers[-1] + 1}, is incomplete and left out")
            del self.lines[-1], self.numbers[-1]

    def _block(self, start: int) -> sdk.Array:
        """The rows of one block, through NumPy if they are clean and otherwise cell by cell."""
        layout, width = self.layout, len(self.layout.names)
        lines = rows = self.lines[start : start + _BLOCK]
        if layout.decimal == ",":
            swap = str.maketrans({".": "?", ",": "."})
            rows = [line.translate(swap) for line in lines] if layout.delimiter != "," else ["?"]
        delimiter = None if layout.delimiter == SPACES else layout.delimiter
        if rows[0].endswith(delimiter or ""):
            rows = [row.rstrip(delimiter) for row in rows]
        with suppress(ValueError):
            values = np.loadtxt(rows, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
            if values.shape == (len(rows), width):
                return values
        cells = split(lines, layout.delimiter)
        return np.array([self._row(row, own) for row, own in enumerate(cells, start)])

    def _row(self, row: int, cells: list[str]) -> list[float]:
        names = self.layout.names
        too_short = len(cells) < len(names) and self.layout.delimiter == SPACES
        if too_short or any(cell.strip() for cell in cells[len(names) :]):
            raise ssfw.InputError(
                f"row {self.numbers[row] + 1} has {len(cells)} cells, "
                f"where the table has {len(names)}; correct it, or delete the row"
            )
        values = [math.nan] * len(names)
        for column, cell in enumerate(cells[: len(names)]):
            if (value := number(cell, self.layout.decimal)) is not None:
                values[column] = value
                continue
            self.texts.setdefault(names[column], {})[self.numbers[row] + 1] = cell
            if names[column] not in self.faults:
                self.faults[names[column]] = (
                    f"{self._place(row, column)}: {sdk.quote(cell)} is not a number; "
                    "correct it, or delete the row"
                )
        return values

    def _read_dates(self, name: str, values: sdk.Array) -> bool:
        """Read a column of text as dates, in days since its first. Returns whether it has dates."""
        column = self.layout.names.index(name)
        if np.isfinite(values[:, column]).any():
            return False
        rows = np.searchsorted(self.numbers, np.array([*self.texts[name]]) - 1)
        cells = [*self.texts[name].values()]
        readings = dates(cells)
        rising = [each for each in readings if each == sorted(each)] or readings
        if len(rising) > 1:
            self.faults[name] = (
                f"{self._place(rows[0], column)}: {sdk.quote(cells[0])} could have the day or the "
                f"month first; write dates as 2024-01-31"
            )
        elif rising:
            values[rows, column], self.first_dates[name] = days(rising[0]), rising[0][0]
            del self.faults[name]
        if rising:
            del self.texts[name]
        return bool(rising)
