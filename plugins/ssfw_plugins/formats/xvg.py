"""GROMACS .xvg files: columns of numbers, named by the legends of Grace."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables import read_text

_LABEL = re.compile(r'^@\s*(s\d+|[xy]axis)\s+(?:legend|label)\s+"(.*)"', re.MULTILINE)


def read(content: bytes, path: Path) -> sdk.Table:

    text = sdk.decode(content)
    labels = dict(_LABEL.findall(text))
    sets = [*_data_sets(text)] or [""]
    widths = [len(each.lstrip().partition("\n")[0].split()) for each in sets]
    names = iter(_names(labels, sum(max(width - 1, 1) for width in widths)))
    tables = []
    for rows, width in zip(sets, widths, strict=True):
        own = (
            [labels.get("xaxis", "time"), *islice(names, width - 1)] if width > 1 else [next(names)]
        )
        # The first line is a comment or a setting, so the names can take its place.
        header = " ".join(f'"{name}"' for name in own)
        table = read_text(header + "\n" + rows.removeprefix("\n"))
        tables.append(replace(table, labels=table.labels | set(table.names[: width > 1])))
    return tables[0] if len(tables) == 1 else _side_by_side(tables)


def _data_sets(text: str) -> Iterator[str]:
    """The text of each data set, with all other lines blank so that rows keep their numbers."""
    above = 0
    for part in re.split(r"(?mi)^[ \t]*(?:&|@\s*target\b).*", text):
        if (rows := re.sub(r"(?m)^[ \t]*[@#].*", "", part)).strip():
            yield "\n" * above + rows
        above += part.count("\n")


def _names(labels: dict[str, str], count: int) -> list[str]:
    """Distinct names for so many columns, from the legends or else from the label of the y axis."""
    plain = re.sub(r"\s*\(.*", "", labels.get("yaxis", "y"))
    defaults = [f"{plain}{index + 1}" for index in range(count)] if count > 1 else [plain]
    names = [re.sub(r"\\[sSN]", "", labels.get(f"s{i}", name)) for i, name in enumerate(defaults)]
    repeats = [names[:index].count(name) for index, name in enumerate(names)]
    return [f"{name}_{n + 1}" if n else name for name, n in zip(names, repeats, strict=True)]


def _side_by_side(tables: list[sdk.Table]) -> sdk.Table:
    """One table from data sets with the same times. Each is a quantity with its own columns."""
    import numpy as np

    first, *others = tables
    names, columns, timed = [*first.names], [first.chains[0]], int(len(first.names) > 1)
    for number, table in enumerate(others, 2):
        rows = table.chains[0]
        if not np.array_equal(rows[:, : len(table.names) > 1], columns[0][:, :timed]):
            raise ssfw.InputError(
                f"data set {number}, from row {table.lines[0][0]}, has other times than the "
                "first; save each data set in a file of its own"
            )
        names += table.names[timed:]
        columns.append(rows[:, timed:])
    return sdk.Table(
        tuple(names),
        [np.hstack(columns)],
        faults={name: fault for table in tables for name, fault in table.faults.items()},
        gaps={name: gap for table in tables for name, gap in table.gaps.items()},
        labels=frozenset(name for table in tables for name in table.labels),
        notes=tuple(note for table in tables for note in table.notes),
    )


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="xvg",
        summary="Time series from GROMACS",
        suffixes=(".xvg",),
        reads="data",
        recognises=lambda head: bool(re.search(r"^@\s*(TYPE|title|xaxis)", head, re.MULTILINE)),
        read=read,
    )
