"""Fit how the variance of each method scales with a swept value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfw._core.results.rows import Row


@dataclass(frozen=True, kw_only=True)
class Slope:
    """Least-squares slopes on log-log axes, for one sample's variance and relative error."""

    method: str
    quantity: str
    wrt: str | None
    against: str
    fixed: Mapping[str, Any]
    """The time, any quantile's level, and the other swept values."""
    variance: float
    relative_error: float


def relative_errors(rows: Iterable[Row]) -> Callable[[Row], float]:
    """One sample's deviation, over the most precise estimate that any of `rows` gives."""
    ranked = sorted((row for row in rows if row.stderr >= 0), key=lambda row: -row.stderr)
    sizes = {row.target: abs(row.estimate) for row in ranked}
    return lambda row: math.sqrt(row.variance) / (sizes.get(row.target) or math.nan)


def series(rows: Iterable[Row], against: str) -> dict[tuple[Any, ...], list[Row]]:
    """Rows that differ only in `against`, by (method, quantity, wrt, the other settings)."""
    found: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        settings = {"time": row.time, "quantile": row.quantile, **row.sweep}
        fixed = tuple((k, v) for k, v in settings.items() if k != against and v is not None)
        found.setdefault((row.method, row.quantity, row.wrt, fixed), []).append(row)
    return found


def fit_slopes(rows: Sequence[Row]) -> Iterator[Slope]:
    if not rows or not rows[0].sweep:
        return
    names, relative_error = rows[0].sweep, relative_errors(rows)
    rows = [row for row in rows if row.variance > 0]
    for name in names:
        for (method, quantity, wrt, fixed), line in series(rows, name).items():
            x = [row.sweep[name] for row in line]
            if len(set(x)) > 1 and all(type(value) in (int, float) and value > 0 for value in x):
                yield Slope(
                    method=method,
                    quantity=quantity,
                    wrt=wrt,
                    against=name,
                    fixed=dict(fixed),
                    variance=_slope(x, [row.variance for row in line]),
                    relative_error=_slope(x, [relative_error(row) for row in line]),
                )


def _slope(x: list[float], y: list[float]) -> float:
    centred = np.log(x) - np.log(x).mean()
    return float(centred @ np.log(y) / (centred @ centred))
