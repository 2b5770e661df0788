"""Tables from files, arrays and data frames."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ssfw._core.base.shipped import find
from ssfw._core.base.text import read_bytes
from ssfw._core.base.time_limit import uncounted
from ssfw._core.data.arrays import from_array, from_columns, with_axes
from ssfw._core.data.table import Table
from ssfw._core.diagnostics import note
from ssfw._core.errors import InputError, located, quote
from ssfw._core.model.loading import format_of

MAX_DATA_BYTES = 2**30


def read_table(source: Any) -> tuple[str, Table]:
    """Read one table of data.

    Args:
        source: A file, an array, a data frame or a mapping of columns.

    Returns:
        A name for it in messages, and the table.

    Raises:
        InputError: It cannot be read as a table of numbers.
    """
    if isinstance(source, str | os.PathLike):
        given = os.fspath(source)
        path = find(given, {}, "table")
        with located(given), uncounted():
            content = read_bytes(path, MAX_DATA_BYTES)
            record = format_of(path, content, "data")
            if not isinstance(table := record.read(content, path), Table):
                raise InputError(f"the format {record.name} returned {quote(table)}, and no table")
            if not any(len(chain) for chain in table.chains):
                raise InputError("it has no rows of numbers")
        return given, table
    if isinstance(source, Table):
        return "data", source
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        return "data", from_columns(source)
    if isinstance(getattr(source, "name", None), str):
        return "data", from_columns({source.name: source})
    try:
        return "data", from_array(source)
    except ValueError as error:
        raise InputError(f"the data are no table: {error}") from None


def read_tables(sources: Any, axes: Any = None) -> list[tuple[str, Table]]:
    """Read several tables, and split each at any column that names chains.

    Args:
        sources: What `read_table` takes, or a list of such. A file that comes up twice is read
            once.
        axes: The order of an array's axes, such as "draw,chain,column".

    Returns:
        Each table with its name.
    """
    several = isinstance(sources, list | tuple) and sources and not isinstance(sources[0], Real)
    sources, tables, seen = sources if several else [sources], [], set()
    paths = [os.fspath(each) for each in sources if isinstance(each, str | os.PathLike)]
    for source in sources:
        name, table = read_table(source)
        if axes is not None:
            with located(f"{name}: --axes"):
                table = with_axes(table, axes)
        if isinstance(source, str | os.PathLike):
            files = [Path(each).resolve() for each in table.sources or [name] * len(table.chains)]
            fresh = [c for c, file in zip(table.chains, files, strict=True) if file not in seen]
            seen.update(files)
            table = replace(table, chains=fresh)
            if paths.count(name) > 1:
                repeated = note("data-read", f"{name} is given twice, and read once")
                table = replace(table, notes=(*table.notes, repeated))
        if table.chains:
            with located(name):
                tables.append((name, table.by_chain()))
    return tables
