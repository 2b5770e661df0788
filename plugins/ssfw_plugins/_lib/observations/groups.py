"""Split a table's rows into independent series, or into snapshots under each condition."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.series import check_one_series
from ssfw_plugins._lib.observations.times import read_times

_MAY_BE_TIME = re.compile(
    r"(time|min|minute|sec|second|hr|h|hpi|dpi|age)s?([\W_].*|points?)?", re.IGNORECASE
)


@dataclass(frozen=True)
class TableDesign:
    """How the flags say that a table's rows are timed and grouped."""

    time_column: str | None
    series_column: str | None
    snapshots: bool
    conditions: dict[str, str]
    """By column, the full name of what it sets."""
    origin: float
    """The data's time at which the model starts."""


@dataclass(frozen=True)
class RowGroup:
    """One series, or the snapshots under one condition."""

    name: str
    times: sdk.Array
    values: dict[str, sdk.Array]
    conditions: dict[str, float]


class DataSheet:
    """One table of data, with its column of times. The times are infinite at steady state."""

    def __init__(self, name: str, table: sdk.Table, design: TableDesign, model: ssfw.Model) -> None:
        self.name, self.table, self._design, self._model = name, table, design, model
        for column in filter(None, [design.series_column, *design.conditions]):
            if column not in table.names:
                raise sdk.unknown("column", column, table.names)
        self.time_column, self._times, notes = read_times(
            table, design.time_column, model, optional=design.snapshots
        )
        self.notes = [*table.notes, *notes]

    def measures(self, column: str) -> bool:
        """Whether a column can hold observations.

        One that sets an initial value can, if it varies within a series: its later rows are
        observations.
        """
        if column in (self.time_column, self._design.series_column):
            return False
        if column not in self._design.conditions:
            return True
        return not self._design.snapshots and any(
            self._varies(column, rows) for rows in self._series(np.arange(self._times.size))
        )

    def groups(self, observed: Sequence[str]) -> list[RowGroup]:
        """Split the `observed` columns into series, or into snapshots under each condition."""
        values = {n: self._numbers(n) for n in observed if n in self.table.names}
        if not values:
            raise ssfw.InputError(f"it has none of the observed columns ({', '.join(observed)})")
        self.notes += self._unused_columns(observed)
        seen = ~np.isnan([*values.values()]).all(axis=0)
        if self._design.snapshots:
            return self._snapshots(np.flatnonzero(seen), values)
        found = self._series(np.arange(seen.size))
        dated = self.time_column in self.table.dates and len(found) > 1
        if dated and len({self._times[rows[0]] for rows in found}) > 1:
            cause = "the days of each series count from the date in its first row"
            self.notes.append(sdk.note("data-read", cause))
        self.notes += _alike(self.table.texts.get(self._design.series_column or "", {}).values())
        return [self._one_series(rows, values, dated=dated) for rows in found]

    def _numbers(self, column: str) -> sdk.Array:
        """A column's values, with NaN for a blank."""
        (values,) = self.table.column(column, complete=False)
        if np.isinf(values).any():
            self.table.column(column)  # raises the error that names the cell
        return values

    def _snapshots(self, rows: Any, values: dict[str, sdk.Array]) -> list[RowGroup]:
        columns = {name: self._numbers(name) for name in self._design.conditions}
        for name, column in columns.items():
            if name in values:
                raise ssfw.InputError(
                    f"the column {sdk.quote(name)} cannot be both observed and a --condition"
                )
            for row in rows[np.isnan(column[rows])][:1]:
                raise self._blank(row, name)
        found = []
        for part in _split(rows[np.argsort(self._times[rows], kind="stable")], [*columns.values()]):
            conditions = {name: float(column[part[0]]) for name, column in columns.items()}
            own = {name: column[part] for name, column in values.items()}
            found.append(
                RowGroup(self._named(part[0], columns), self._times[part], own, conditions)
            )
        return found

    def _series(self, rows: Any) -> list[Any]:
        """The rows of each series: by label, and by condition where a label's times start again."""
        table, label = self.table, self._design.series_column
        conditions = self._design.conditions
        # An initial value's column may go on with observations, so it is the last to be asked.
        rates = [name for name, target in conditions.items() if target not in self._model.initial]
        keys = [[table.groups(name)[0] for name in names] for names in (rates, conditions)]
        found = []
        for part in _split(rows, table.groups(label) if label else []):
            splits = [] if self._rises(part) else [_split(part, each) for each in keys]
            whole = (s for s in splits if len(s) < len(part) and all(map(self._rises, s)))
            found += next(whole, [part])
        return found

    def _rises(self, rows: Any) -> bool:
        return bool((np.diff(self._times[rows]) > 0).all())

    def _varies(self, column: str, rows: Any) -> bool:
        values = self._numbers(column)[rows]
        return np.unique(values[~np.isnan(values)]).size > 1

    def _one_series(self, rows: Any, columns: dict[str, sdk.Array], *, dated: bool) -> RowGroup:
        design, table = self._design, self.table
        times = self._times[rows] - (self._times[rows[0]] if dated else 0)
        values = {name: column[rows] for name, column in columns.items()}
        conditions = {n: self._condition(n, rows, times, values) for n in design.conditions}
        seen = np.flatnonzero(~np.isnan([*values.values()]).all(axis=0))
        known = [*values, *design.conditions, *filter(None, [design.series_column])]
        lines = table.lines[0] if table.lines else np.arange(1, self._times.size + 1)
        own = replace(table, chains=[table.chains[0][rows]], lines=[lines[rows]])
        self.notes += check_one_series(own, self._model, self.time_column, times, seen, known)
        if seen.size and any(name.startswith("fired(") for name in self._model.variables):
            # A row that is blank still ends a period of counting.
            _, firsts = np.unique(times, return_index=True)
            inside = (times[firsts] > design.origin) & (times[firsts] < times[seen[-1]])
            seen = np.append(seen, firsts[inside & ~np.isin(times[firsts], times[seen])])
            seen = seen[times[seen].argsort()]
        labels = [design.series_column] if design.series_column else design.conditions
        name = self._named(rows[0], labels)
        return RowGroup(name, times[seen], {n: v[seen] for n, v in values.items()}, conditions)

    def _condition(
        self, name: str, rows: Any, times: sdk.Array, values: dict[str, sdk.Array]
    ) -> float:
        """The value of a condition in one series. An initial value is taken out of `values`."""
        column = self._numbers(name)[rows]
        if name in values and self._design.conditions[name] in self._model.initial:
            if times[0] != self._design.origin or np.isnan(column[0]):
                raise ssfw.InputError(
                    f"{self.table.place(0, rows[0], name)}: to set the initial value, each series "
                    f"must begin with one at the model's start, time {self._design.origin:g}"
                )
            values[name][0] = np.nan  # it is given, and so no observation
            return float(column[0])
        filled = np.flatnonzero(~np.isnan(column))
        if not filled.size:
            raise self._blank(rows[0], name)
        for other in filled[column[filled] != column[filled[0]]][:1]:
            raise ssfw.InputError(
                f"{self.table.place(0, rows[other], name)}: the condition changes within a series, "
                f"from {column[filled[0]]:g} to {column[other]:g}. Tell the series apart with "
                "--series-column, or give --snapshots if each row is an individual"
            )
        return float(column[filled[0]])

    def _blank(self, row: int, name: str) -> ssfw.InputError:
        place = self.table.place(0, row, name)
        return ssfw.InputError(f"{place}: the condition is missing; fill it in, or delete the row")

    def _named(self, row: int, columns: Any) -> str:
        """A group's name for messages: the table's, and the values of these columns in its row."""
        table, parts = self.table, [self.name]
        line = int(table.lines[0][row]) if table.lines else row + 1
        for name in columns:
            number = table.chains[0][row, table.names.index(name)]
            parts.append(f"{name} {table.texts.get(name, {}).get(line, f'{number:.10g}').strip()}")
        return ", ".join(parts)

    def _unused_columns(self, observed: Sequence[str]) -> Iterator[str]:
        """Warn of the unused columns that look like a condition or like the times."""
        table, design = self.table, self._design
        used = [self.time_column, design.series_column, *design.conditions, *observed]
        for name, column in zip(table.names, table.chains[0].T, strict=True):
            if name in used or not (given := column[np.isfinite(column)]).size:
                continue
            if name in self._model.parameters and (given != self._model.parameters[name]).any():
                cause = f"the column {sdk.quote(name)} has the name of a parameter, and is not used"
                advice = f"to set the parameter from it, give --condition {name}"
                yield sdk.warning("data-doubt", cause, advice)
            elif not self.time_column and _MAY_BE_TIME.fullmatch(name):
                advice = f"if {sdk.quote(name)} holds their times, name it with --time-column"
                yield sdk.warning("data-doubt", "the rows are taken to be at steady state", advice)


def _alike(labels: Iterable[str]) -> list[str]:
    """Warn of two labels that may be one, typed in two ways."""
    firsts: dict[str, str] = {}
    for label in dict.fromkeys(map(str.strip, labels)):
        plain = "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".,;")
        if (other := firsts.setdefault(plain, label)) != label:
            cause = f"{sdk.quote(other)} and {sdk.quote(label)} are read as two series"
            return [sdk.warning("data-doubt", cause, "if they are one, spell them alike")]
    return []


def _split(rows: Any, keys: Sequence[Any]) -> list[Any]:
    """Group the rows that agree in every key. The groups are in the order of their first rows."""
    if not keys or not rows.size:
        return [rows] if rows.size else []
    table = np.transpose([key[rows] for key in keys])
    _, firsts, codes = np.unique(table, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts[codes], kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)
