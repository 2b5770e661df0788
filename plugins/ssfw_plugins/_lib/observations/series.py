"""Check that the rows of a table of observations are one series."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.times import SNAPSHOTS_HINT
from ssfw_plugins._lib.tables import replicates


def check_one_series(
    table: sdk.Table,
    model: ssfw.Model,
    clock: str,
    times: sdk.Array,
    seen: Any,
    observed: Sequence[str],
) -> list[str]:
    """Refuse rows that are several series or out of order, and return notes on doubtful columns.

    `seen` has the indices of the rows with values, and `observed` names the columns that are in
    use.
    """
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
            remedy += f"; or give --series-column if they are several series, or {SNAPSHOTS_HINT}"
        raise ssfw.InputError(f"{table.place(0, row, clock)}: {fault}. {remedy}")
    notes: list[str] = []
    for name in others:
        if any(re.fullmatch(rf"{re.escape(o)}[\W_]+(rep\D*)?\d+", name) for o in observed):
            cause = f"the column {sdk.quote(name)} looks like a replicate, and is not used"
            advice = "if it measures the same series, tie it with --observe"
            notes.append(sdk.note("data-read", cause, advice))
        elif replicates.could_be_label(table, name):
            notes += _label_notes(table, name, seen)
    return notes


def _label_notes(table: sdk.Table, name: str, seen: Any) -> list[str]:
    """Refuse, or warn of, a column that seems to tell several series apart."""
    codes = table.groups(name)[0][seen]
    if (count := np.unique(codes).size) < 2:
        return []
    looks = f"looks like a replicate's label, with {count} values"
    flag = SNAPSHOTS_HINT if count == codes.size else f"--series-column {name} if they are several"
    if replicates.is_surely_label(name):
        place = table.place(0, seen[(codes != codes[0]).argmax()], name)
        raise ssfw.InputError(
            f"{place}: the column {looks}. Give {flag}; or delete the column if they are one series"
        )
    # A column of remarks has blanks, and a label is in every row.
    texts = table.texts.get(name)
    full = texts is not None and all(line in texts for line in table.lines[0].tolist())
    if replicates.is_called_label(name) or (full and 2 * count <= codes.size):
        cause = f"the column {sdk.quote(name)} {looks}, but all rows are read as one series"
        return [sdk.warning("data-doubt", cause, f"give {flag}")]
    return []
