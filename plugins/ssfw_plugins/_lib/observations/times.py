"""Find the times of a table of observations, as a column of numbers or of dates."""

from __future__ import annotations

import re
from datetime import date, timedelta

import numpy as np

import ssfw
from ssfw import sdk

# The names of a column of times, in order of preference.
_CLOCKS = ("time", "t", "times", "day", "days", "hour", "hours", "week", "month", "year", "date")
_UNITS = ("seconds", "minutes", "weeks", "months", "years")  # where there are no dates
SNAPSHOTS_HINT = "--snapshots if each row is an individual"


def read_times(
    table: sdk.Table, given: str | None, model: ssfw.Model, *, optional: bool
) -> tuple[str, sdk.Array, list[str]]:
    """Find the column of times. Returns its name, the times, and notes on the choice.

    If they are `optional` and there are none, the name is empty and the times are infinite.
    """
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
            f"or give {SNAPSHOTS_HINT} at steady state"
        )
    clock, (times,) = found[0], table.column(found[0])
    if clock not in dated and dated:
        return _clock_or_dates(table, clock, dated[0])
    if clock == plain.get("day") and "month" in plain and times.max() <= 31:
        return clock, *_calendar(table, plain)
    return clock, times, []


def _clock_or_dates(table: sdk.Table, clock: str, dated: str) -> tuple[str, sdk.Array, list[str]]:
    """Choose between a column of numbers and one of dates.

    A count of days or weeks is the time. A part of the date, or a number that wraps round, is not.
    """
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
    cause = (
        f"the times are the dates in {sdk.quote(dated)}, as days since the first, and not the "
        f"column {sdk.quote(clock)}"
    )
    note = sdk.note("data-read", cause, "--time-column chooses")
    return dated, table.column(dated)[0], [note] if rises or not of_month else []


def _calendar(table: sdk.Table, plain: dict[str, str]) -> tuple[sdk.Array, list[str]]:
    """The times of a table that has the day and the month in columns of their own."""
    (days,) = table.column(plain["day"])
    if not table.groups(plain["month"])[0].any():
        return days, []
    if (np.diff(days) > 0).all():
        cause = f"{sdk.quote(plain['day'])} is read as a count of days, though the month changes"
        advice = "if it is the day of the month, add a column of dates such as 2024-01-31"
        return days, [sdk.warning("data-doubt", cause, advice)]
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
    return np.array(ordinals) - ordinals[0], [sdk.note("data-read", note)]
