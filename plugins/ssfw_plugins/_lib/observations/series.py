"""Find the times of a table of observations, and check that its rows are one series."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables import replicates

_CLOCKS = ("time", "t", "times", "day", "days", "hour", "hours", "week", "month", "year", "date")
_UNITS = ("seconds", "minutes", "weeks", "months", "years")  # where there are no dates
_SNAPSHOTS = "--snapshots if each row is an individual"


def read_times(
    table: sdk.Table, given: str | None, model: ssfw.Model, *, optional: bool
) -> tuple[str, sdk.Array, list[str]]:
    """The column of times, their values, and notes on the choice. With none they are infinite."""
    if given is not None:
        if given not in table.names:
            raise sdk.unknown("time column", given, table.names)
        return given, table.column(given)[0], []
    plain = {
        re.sub(r"\W.*", "", name.lower()): name
        for name in reversed(table.names)
        if name not in model.initial
    }
    dated = [name for name in table.names if name in table.dates]
    found = [plain[name] for name in _CLOCKS if name in plain] + dated
    found += [plain[name] for name in _UNITS if name in plain]
    if not found and optional:
        return "", np.full(len(table.chains[0]), np.inf), []
    if not found:
        raise ssfw.InputError(
            f"name its column of times with --time-column ({', '.join(table.names[:12])}), "
            f"or give {_SNAPSHOTS} at steady state"
        )
    clock, (times,) = found[0], table.column(found[0])
    if clock not in dated and dated:
        return _clock_or_dates(table, clock, dated[0])
    if clock == plain.get("day") and "month" in plain and times.max() <= 31:
        return clock, *_calendar(table, plain)
    return clock, times, []


def _clock_or_dates(table: sdk.Table, clock: str, dated: str) -> tuple[str, sdk.Array, list[str]]:
    """A count of days or weeks is the time. A part of the date, or one that goes round, is not."""
    (times,), days = table.column(clock), table.chains[0][:, table.names.index(dated)]
    rises = bool((np.diff(times)[~(np.diff(days) <= 0)] > 0).all())
    first, word = table.first_dates.get(dated), re.sub(r"\W.*", "", clock.lower())
    of_month = of_year = False
    if first and np.isfinite(days).all() and word in ("day", "days"):
        moments = [(first + timedelta(day)).timetuple() for day in days.tolist()]
        of_month = times.tolist() == [each.tm_mday for each in moments]
        of_year = times.tolist() == [each.tm_yday for each in moments]
    # Any other time that starts again belongs to a second series, whatever the dates do.
    if not of_month and (rises or not (of_year or word in ("hour", "week", "month", "year"))):
        return clock, times, []
    note = (
        f"the times are the dates in {sdk.quote(dated)}, as days since the first, and not the "
        f"column {sdk.quote(clock)}; --time-column chooses"
    )
    return dated, table.column(dated)[0], [note] * (rises or not of_month)


def _calendar(table: sdk.Table, plain: dict[str, str]) -> tuple[sdk.Array, list[str]]:
    """The times of a table that has the day and the month in columns of their own."""
    (days,) = table.column(plain["day"])
    if not table.groups(plain["month"])[0].any():
        return days, []
    if (np.diff(days) > 0).all():
        return days, [
            f"{sdk.quote(plain['day'])} is read as a count of days, though the month changes; "
            "if it is the day of the month, add a column of dates such as 2024-01-31"
        ]
    if "year" not in plain or plain["month"] in table.faults:
        return days, []
    years, months = (table.column(plain[part])[0] for part in ("year", "month"))
    ordinals = []
    for row, parts in enumerate(zip(years, months, days, strict=True)):
        try:
            ordinals.append(date(*map(int, parts)).toordinal() + parts[2] % 1)
        except (ValueError, OverflowError):
            raise ssfw.InputError(
                f"{table.place(0, row, plain['day'])}: its year, month and day are no date; "
                "correct them, or name the times with --time-column"
            ) from None
    note = "the times are the dates that year, month and day make, as days since the first"
    return np.array(ordinals) - ordinals[0], [note]


def check_one_series(
    table: sdk.Table,
    model: ssfw.Model,
    clock: str,
    times: sdk.Array,
    seen: Any,
    observed: Sequence[str],
) -> list[str]:
    """Refuse rows that are several series or out of order. `seen` are those with values."""
    others = [name for name in table.names if name != clock and name not in observed]
    for step in np.flatnonzero(np.diff(times[seen]) <= 0)[:1]:
        before, row = seen[step : step + 2]
        if times[row] == times[before]:
            fault, remedy = f"the time {times[row]:g} comes twice", "Put its values in one row"
        else:
            fault = f"the time runs backwards, from {times[before]:g} to {times[row]:g}"
            remedy = "Sort the rows by time, or name other times with --time-column"
        if label := replicates.label_of_times(table, clock, others):
            kind, flag = "a replicate's label", "--series-column"
            if label in model.parameters:
                kind, flag = "a condition", "--condition"
            remedy = f"The column {sdk.quote(label)} looks like {kind}; give {flag} {label}"
        else:
            remedy += f"; or give --series-column if they are several series, or {_SNAPSHOTS}"
        raise ssfw.InputError(f"{table.place(0, row, clock)}: {fault}. {remedy}")
    notes = []
    for name in others:
        if any(re.fullmatch(rf"{re.escape(o)}[\W_]+(rep\D*)?\d+", name) for o in observed):
            notes.append(
                f"the column {sdk.quote(name)} looks like a replicate, and is not used; "
                "if it measures the same series, tie it with --observe"
            )
        elif replicates.could_be_label(table, name):
            notes += _label_notes(table, name, seen)
    return notes


def _label_notes(table: sdk.Table, name: str, seen: Any) -> list[str]:
    codes = table.groups(name)[0][seen]
    if (count := np.unique(codes).size) < 2:
        return []
    looks = f"looks like a replicate's label, with {count} values"
    flag = _SNAPSHOTS if count == codes.size else f"--series-column {name} if they are several"
    if replicates.is_surely_label(name):
        place = table.place(0, seen[(codes != codes[0]).argmax()], name)
        raise ssfw.InputError(
            f"{place}: the column {looks}. Give {flag}; or delete the column if they are one series"
        )
    repeated_text = name in table.texts and 2 * count <= codes.size and _is_full(table, name)
    note = f"the column {sdk.quote(name)} {looks}, but all rows are read as one series; give {flag}"
    return [note] * (replicates.is_called_label(name) or repeated_text)


def _is_full(table: sdk.Table, name: str) -> bool:
    """Unlike a column of remarks."""
    return all(line in table.texts[name] for line in table.lines[0].tolist())
