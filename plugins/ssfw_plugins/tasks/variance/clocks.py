"""Find the column that orders a table's rows, and keep the replicates in one table apart."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables import replicates

COUNTERS = ("time", "t", "step", "index", "draw", "sample", "state", "iteration", "iter", "")
_TIMES = ("time", "times", "t", "timestamp", "seconds", "minutes", "hours", "days", "date")
_CALENDAR = ("day", "hour", "week", "month", "year")  # times, unless they go round
_STEPS = ("step", "iteration", "iter")
_DRAWS = ("iteration", "iter", "draw", "sample", "state")
_ROUNDING = 0.011  # of a step, where times are even but printed with few digits
_LEAST_ROWS = 4  # in a replicate; shorter groups are more likely a quantity's values


def _word(name: str) -> str:
    return re.split(r"[\W_]", name.lower().strip("."))[0]


def _steps(table: sdk.Table, name: str) -> list[sdk.Array]:
    """The finite differences between a column's rows, for each chain."""
    with np.errstate(invalid="ignore"):
        steps = [np.diff(chain[:, table.names.index(name)]) for chain in table.chains]
    return [each[np.isfinite(each)] for each in steps]


def _ordering(table: sdk.Table, names: Iterable[str]) -> str | None:
    """The first of these columns that runs one way, as a parameter called `t` does not."""
    for name in names if len(table.names) > 1 else ():
        steps = np.concatenate(_steps(table, name))
        rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
        if rises > max(3 * falls, 1) or (falls > 2 * _LEAST_ROWS and not rises):
            return name
    return None


def time_column(table: sdk.Table) -> str | None:
    """The column of times or dates, or else of steps, if there is one."""
    timed = [name for name in table.names if _word(name) in _TIMES or name in table.dates]
    timed.sort(key=lambda name: name.lower() not in _TIMES)
    for name in (name for name in table.names if _word(name) in _CALENDAR):
        if all((steps > 0).all() for steps in _steps(table, name)):
            timed.append(name)
    return _ordering(table, timed + [n for n in table.names if n.lower().strip(".") in _STEPS])


def draw_counter(table: sdk.Table) -> str | None:
    """The column in which a sampler counts its draws, if there is one."""
    return _ordering(table, (name for name in table.names if name.lower().strip(".") in _DRAWS))


def is_even(table: sdk.Table, name: str) -> bool:
    """Whether a column has equal steps within each chain, up to rounding."""
    return all(np.ptp(s) <= _ROUNDING * abs(s.mean()) for s in _steps(table, name) if s.size)


def separated(table: sdk.Table, is_wanted: Callable[[str], bool]) -> sdk.Table:
    """The table with each replicate as a chain. A column that `is_wanted` is no label."""
    for name in filter(replicates.is_called_label, table.names):
        if is_wanted(name) or len(table.names) == 1 or not replicates.could_be_label(table, name):
            continue
        groups = table.groups(name)
        if all(
            np.median(np.bincount(g)) >= _LEAST_ROWS and replicates.is_arranged(g) for g in groups
        ):
            table = _by_label(table, name)
    if clock := time_column(table) or draw_counter(table):
        table = _in_order(table, clock, [name for name in table.names if not is_wanted(name)])
        table = replace(table, labels=table.labels | {clock})
    for name in filter(replicates.is_surely_label, table.names):
        if not is_wanted(name) and replicates.could_be_label(table, name):
            cause = f"the column {sdk.quote(name)} looks like a replicate's label, but its rows "
            cause += "are read as one chain"
            note = sdk.warning("data-doubt", cause, "call it chain to keep them apart")
            table = replace(table, notes=(*table.notes, note))
    return table


def _by_label(table: sdk.Table, name: str) -> sdk.Table:
    note = f"each value of the column {sdk.quote(name)} is read as a chain of its own"
    table = table.split(table.groups(name))
    return replace(table, labels=table.labels | {name}, notes=(*table.notes, note))


def _in_order(table: sdk.Table, clock: str, others: list[str]) -> sdk.Table:
    """Divide the rows where the clock starts again, and refuse any other disorder."""
    steps = np.concatenate(_steps(table, clock))
    # A few ties are events that are close, or times that were rounded.
    tied = 3 * np.count_nonzero(steps == 0) > steps.size
    if not (tied or (steps < 0).any()) or (steps[0] < 0 and is_even(table, clock)):
        return table
    if label := replicates.label_of_times(table, clock, others):
        return _by_label(table, label)
    groups = []
    for number, chain in enumerate(table.chains):
        times = chain[:, table.names.index(clock)]
        starts = np.flatnonzero(times[1:] < times[:-1]) + 1
        for row, before in zip(starts.tolist(), [0, *starts], strict=False):
            # A new series starts where the first did, give or take a few of its steps.
            anew = row - before >= _LEAST_ROWS and times[row] < times[_LEAST_ROWS - 1]
            if not anew:
                raise ssfw.InputError(
                    f"{table.place(number, row, clock)}: it runs backwards, from "
                    f"{times[row - 1]:g} to {times[row]:g}. Sort the rows, or delete those that "
                    "overlap; if they are several series, label them in a column called chain"
                )
        repeats = np.unique(times, return_counts=True)[1]
        if tied and not starts.size and repeats.min() > 1 and np.ptp(repeats) == 0:
            raise ssfw.InputError(
                f"{table.place(number, 1, clock)}: each value comes {repeats[0]} times. If the "
                "rows are several series, label them in a column called chain; if they are one, "
                "delete this column"
            )
        groups.append(np.searchsorted(starts, np.arange(times.size), side="right"))
    if not any(codes.any() for codes in groups):
        return table
    note = f"the column {sdk.quote(clock)} starts again, so each part is read as a chain"
    return replace(table.split(groups), notes=(*table.notes, note))
