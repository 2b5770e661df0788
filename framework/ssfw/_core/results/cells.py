"""How a row's figures are written in the columns that every task shares."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ssfw._core.base.layout import UNDEFINED, count, significant, to_precision
from ssfw._core.results.rows import Row, half_width

Cell = Callable[[Row], str]


def settings(values: Mapping[str, Any]) -> str:
    """Write swept `values`, as in `k = 2, time = 10`."""
    shown = (f"{v:.10g}" if isinstance(v, float) else str(v) for v in values.values())
    return ", ".join(f"{name} = {text}" for name, text in zip(values, shown, strict=True))


def detail(name: str, digits: int = 3) -> Cell:
    """Make a column that shows one of a row's `details`.

    Args:
        name: The detail's key.
        digits: The significant digits of a number. Anything else is shown as text.

    Returns:
        A function from a row to its cell, for `View.cells`.
    """

    def cell(row: Row) -> str:
        value = row.details.get(name, math.nan)
        return significant(value, digits) if isinstance(value, int | float) else str(value)

    return cell


def _with_its_error(name: str) -> Cell:
    """A figure that is itself an estimate, with its 95% half-width."""

    def cell(row: Row) -> str:
        value, width = (row.details.get(key, math.nan) for key in (name, f"{name}_stderr"))
        if not 0.05 * abs(value) < width < math.inf:
            return significant(value, 2)
        rounded = round(value, -math.floor(math.log10(2 * width))) + 0.0
        return f"{significant(rounded, 3)} ± {significant(2 * width, 1)}"

    return cell


def _shortened(label: str) -> str:
    return label if len(label) <= 80 else f"{label[:72]}...{label[-5:]}"


def _least_shown(row: Row) -> float:
    """Seven digits of a solver's answer are enough beside sampled ones."""
    return 1e-5 * abs(row.estimate) if half_width(row) and not row.stderr else 0.0


def _figure(row: Row, value: float, error: float) -> str:
    """A quantile of counts is a count."""
    whole = row.quantile is not None and value % 1 == 0 and abs(value) < 1e9
    return f"{value:.0f}" if whole else to_precision(value, error)


def _interval(row: Row) -> str:
    if all(map(math.isnan, row.ci)):
        return UNDEFINED
    return "[{}, {}]".format(*(_figure(row, end, half_width(row)) for end in row.ci))


CELLS: dict[str, Cell] = {
    "method": lambda row: _shortened(row.method),
    "quantity": lambda row: row.quantity,
    "wrt": lambda row: row.wrt or "",
    "sweep": lambda row: settings(row.sweep),
    "time": lambda row: "" if row.time is None else f"{row.time:.10g}",
    "quantile": lambda row: "" if row.quantile is None else f"{row.quantile:.10g}",
    "estimate": lambda row: _figure(row, row.estimate, max(half_width(row), _least_shown(row))),
    "95% interval": _interval,
    "± 95%": lambda row: significant(half_width(row), 2 if row.stderr else 1),
    "error": detail("error", 2),
    "sd": detail("sd", 4),
    "bias": _with_its_error("bias"),
    "step_bias": _with_its_error("step_bias"),
    "gain": detail("gain", 2),
    "rhat": lambda row: (
        UNDEFINED if math.isnan(row.details.get("rhat", math.nan)) else f"{row.rhat:.3f}"
    ),
    "chosen": lambda row: str(row.chosen).partition(":")[0],
    "states": lambda row: count(row.states),
    "variance": lambda row: significant(row.variance or math.nan, 3),
    "samples": lambda row: count(row.samples) if row.samples else UNDEFINED,
    "events": lambda row: count(row.events) if row.events or row.samples else UNDEFINED,
    "seconds": lambda row: significant(row.seconds, 2),
    "efficiency": lambda row: significant(row.efficiency, 2),
}
