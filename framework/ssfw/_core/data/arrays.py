"""Tables from arrays and data frames, whose axes have no names."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ssfw._core.data.table import Array, Table, unread
from ssfw._core.diagnostics import Diagnostic, note
from ssfw._core.errors import InputError, quote, require_known

_AXES = ("chain", "draw", "column")
_MOST_CHAINS = 64  # a wide array of two axes with more rows is read as [draw, column]
_FEW_DRAWS = 50  # a shorter first axis is taken for chains without a look at the values
_PROBED = 200  # items along each axis, which bounds the cost of guessing their order


def numbered(count: int) -> tuple[str, ...]:
    """Names for columns that have none."""
    return ("x",) if count == 1 else tuple(f"x{index + 1}" for index in range(count))


def from_array(data: Any) -> Table:
    """Make a table from an array, whose axes have no names.

    Args:
        data: Numbers as [draw], [draw, column] or [chain, draw, column]. A wide and short array is
            read as [chain, draw], and emcee's [draw, chain, column] is recognised.

    Returns:
        The table, with a note if the order of the axes was a guess.

    Raises:
        InputError: They are not real numbers in one to three dimensions.
    """
    array = np.asarray(data)
    if array.dtype.names:
        return from_columns({name: array[name] for name in array.dtype.names})
    if array.dtype.kind not in "biuf" or not 1 <= array.ndim <= 3:
        raise InputError(
            f"the data must be real numbers in 1 to 3 dimensions, not {array.dtype} in {array.ndim}"
        )
    array = np.ma.filled(data.astype(float), math.nan) if np.ma.isMA(data) else array
    array = array.astype(float, copy=False)
    if array.ndim == 3:
        axes, ambiguous = _order(array)
    elif array.ndim == 2 and array.shape[0] < min(array.shape[1], _MOST_CHAINS + 1):
        axes, ambiguous = ["chain", "draw"], True
    else:
        axes, ambiguous = ["draw", "column"][: array.ndim], False
    cube = _arranged(array, axes)
    notes = (_reading(array.shape, axes),) if ambiguous else ()
    return Table(numbered(cube.shape[2]), list(cube), notes=notes, array=array)


def from_columns(data: Any) -> Table:
    """A data frame, or a mapping of names to [draw] or to [chain, draw]."""
    columns, texts, first_dates = {}, {}, {}
    for key in data.columns if hasattr(data, "columns") else data:
        name, values = str(key), _with_dates(np.atleast_2d(np.asarray(data[key])))
        if values.dtype.kind == "M" and values.size:
            first = values.flat[np.isnat(values).argmin()]
            first_dates[name] = first.astype("datetime64[us]").item()
            values = (values - first) / np.timedelta64(1, "D")
        try:
            columns[name] = values.astype(float)
        except (TypeError, ValueError):
            columns[name] = np.vectorize(_number_or_nan, otypes=[float])(values)
            cells = ((row, values.flat[row]) for row in np.flatnonzero(np.isnan(columns[name])))
            if found := {int(row) + 1: str(c) for row, c in cells if isinstance(c, str)}:
                texts[name] = found
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(min(shapes)) != 2:
        raise InputError("the columns must all have one shape, [draw] or [chain, draw]")
    text = {name for name in texts if np.isnan(columns[name]).all()}
    cube = np.stack([*columns.values()], axis=-1)
    table = Table(
        tuple(columns),
        list(cube),
        {name: unread(name, *min(found.items())) for name, found in texts.items()},
        labels=frozenset({*text, *first_dates}),
        dates=frozenset(first_dates),
        first_dates=first_dates,
    )
    if len(cube) == 1:
        return replace(table, texts=texts)
    axes, ambiguous = _order(cube)
    notes = (_reading(cube.shape[:2], axes[:2]),) if ambiguous else ()
    return replace(table, chains=list(_arranged(cube, axes)), notes=notes, array=cube)


def with_axes(table: Table, given: Any) -> Table:
    """The table's array again, with its axes in the order that the user named."""
    listed = given if isinstance(given, list | tuple) else [given]
    axes = re.findall(r"[^\s,]+", ",".join(map(str, listed)))
    require_known("axis", axes, _AXES)
    if (array := table.array) is None:
        raise InputError("it is for arrays and .npy files, and this is a table; leave it out")
    named = table.names != numbered(len(table.names))
    if array.ndim == 3 and "column" not in axes and (named or array.shape[2] == 1):
        axes.append("column")
    if "draw" not in axes or not len(axes) == len({*axes}) == array.ndim:
        example = ",".join(("draw", "chain", "column")[: array.ndim])
        raise InputError(
            f"{quote(given)} does not fit the shape {array.shape}; name each axis once, "
            f"as in {example}"
        )
    if named and axes[-1] != "column":
        raise InputError("these columns have names; give chain,draw or draw,chain")
    cube = _arranged(array, axes)
    names = table.names if named else numbered(cube.shape[2])
    return replace(table, names=names, chains=list(cube), notes=())


def _arranged(array: Array, axes: list[str]) -> Array:
    """The array with its `axes` in the order [chain, draw, column]."""
    every = axes + [axis for axis in _AXES if axis not in axes]
    return array[..., *[None] * (3 - array.ndim)].transpose([*map(every.index, _AXES)])


def _order(cube: Array) -> tuple[list[str], bool]:
    """The likely order of three axes, and whether the user should hear of it.

    Draws outnumber chains as a rule, and a draw is more like the next draw than the next chain.
    """
    first, second = cube.shape[:2]
    if first <= second and first < _FEW_DRAWS:
        return [*_AXES], False
    corner = cube[-_PROBED:, -_PROBED:, :_PROBED]
    with np.errstate(all="ignore"):
        moves = [np.abs(np.diff(corner, axis=axis)) for axis in (0, 1)]
        along, across = (np.nansum(m, (0, 1)) / np.isfinite(m).sum((0, 1)) for m in moves)
        ratios = (along / across)[np.isfinite(along) & np.isfinite(across) & (along + across > 0)]
    ratio = float(np.median(ratios)) if ratios.size else 1.0
    if ratio < (1.1 if first > second else 0.5):
        return ["draw", "chain", "column"], True
    return [*_AXES], first > second


def _reading(shape: tuple[int, ...], axes: list[str]) -> Diagnostic:
    emcee = ", as emcee stores it" if axes[0] == "draw" else ""
    cause = f"an array of shape {shape} is read as [{', '.join(axes)}]{emcee}"
    return note("data-read", cause, "--axes sets the order of its axes")


def _with_dates(values: Any) -> Any:
    """Dates that a frame holds as objects, or as text such as 2024-01-31."""
    first = str(values.flat[0]) if values.dtype.kind in "OU" and values.size else ""
    if re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", first):
        with suppress(TypeError, ValueError):
            return values.astype("datetime64[us]")
    return values


def _number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
