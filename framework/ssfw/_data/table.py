"""Columns of numbers, as a reader hands them over."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._errors import InputError, quote

Array = NDArray[np.float64]
_CHAIN_COLUMNS = ("chain", ".chain", "chain__", "chain_id")


@dataclass(frozen=True)
class Table:
    """One or more chains with the same columns. A cell that is no number is NaN."""

    names: tuple[str, ...]
    chains: Sequence[Array]
    """Each as [row, column]."""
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

    def column(self, name: str, *, complete: bool = True) -> list[Array]:
        """From each chain. With `complete`, a missing value is an error too."""
        if name in self.faults:
            raise InputError(self.faults[name])
        columns = [chain[:, self.names.index(name)] for chain in self.chains]
        for number, values in enumerate(columns if complete else ()):
            with np.errstate(all="ignore"):
                if math.isfinite(values.sum()) or np.isfinite(values).all():
                    continue
            row = int(np.isfinite(values).argmin())
            chain = f"chain {number + 1}, " * (len(columns) > 1)
            place = self.gaps.get(name, f"{chain}row {row + 1}, column {quote(name)}")
            what = "missing or NaN" if np.isnan(values[row]) else "infinite"
            raise InputError(f"{place}: the value is {what}")
        return columns

    def by_chain(self) -> Table:
        """Split at a column that numbers the chains, if there is one."""
        for index, name in enumerate(self.names):
            if name.lower() in _CHAIN_COLUMNS and name not in self.faults:
                self.column(name)
                chains = [c[c[:, index] == n] for c in self.chains for n in np.unique(c[:, index])]
                return replace(self, chains=chains, labels=self.labels | {name}, sources=())
        return self


def numbered(count: int) -> tuple[str, ...]:
    """Names for columns that have none."""
    return ("x",) if count == 1 else tuple(f"x{index + 1}" for index in range(count))


def from_array(data: Any) -> Table:
    """[draw], [draw, column] or [chain, draw, column]. Wide and short is [chain, draw]."""
    array = np.asarray(data)
    if array.dtype.names:
        return from_columns({name: array[name] for name in array.dtype.names})
    if array.dtype.kind not in "biuf" or not 1 <= array.ndim <= 3:
        raise InputError(
            f"the data must be real numbers in 1 to 3 dimensions, not {array.dtype} in {array.ndim}"
        )
    array, notes = (
        np.ma.filled(data if np.ma.isMA(data) else array, math.nan).astype(float, copy=False),
        [],
    )
    if array.ndim == 2 and array.shape[0] < min(array.shape[1], 65):
        notes.append(f"an array of shape {array.shape} is read as [chain, draw]")
        array = array[..., None]
    chains = list(array) if array.ndim == 3 else [array if array.ndim == 2 else array[:, None]]
    return Table(numbered(array.shape[-1] if array.ndim > 1 else 1), chains, notes=tuple(notes))


def from_columns(data: Any) -> Table:
    """A data frame, or a mapping of names to [draw] or to [chain, draw]."""
    columns, faults, dates = {}, {}, set()
    for key in data.columns if hasattr(data, "columns") else data:
        name, values = str(key), np.atleast_2d(np.asarray(data[key]))
        if values.dtype.kind == "M":
            dates.add(name)
            values = (values - values.flat[0]) / np.timedelta64(1, "D")
        try:
            columns[name] = values.astype(float)
        except (TypeError, ValueError):
            columns[name] = np.vectorize(_number_or_nan, otypes=[float])(values)
            for row in np.flatnonzero(
                [isinstance(v, str) for v in values.flat] & np.isnan(columns[name].ravel())
            )[:1]:
                faults[name] = (
                    f"row {row + 1}, column {quote(name)}: "
                    f"{quote(values.flat[row])} is not a number"
                )
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(min(shapes)) != 2:
        raise InputError("the columns must all have one shape, [draw] or [chain, draw]")
    text = {name for name in faults if np.isnan(columns[name]).all()}
    chains = list(np.stack([*columns.values()], axis=-1))
    return Table(
        tuple(columns), chains, faults, labels=frozenset(text | dates), dates=frozenset(dates)
    )


def _number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
