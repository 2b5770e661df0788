"""Gradients, ranked by elasticity in the table and in the plot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

import ssfw
from ssfw import display
from ssfw.display import grouped, printable

_ELASTICITY_DECIMALS = 5
_FEW_TIMES = 3  # each gets a ranking of its own


def _elasticity(row: ssfw.Row) -> str:
    """The elasticity and its 95% half-width, with few enough digits to compare down a column."""
    value, width = row.details.get("elasticity", math.nan), display.elasticity_width(row)
    if not (row.stderr and 0 < width < math.inf):
        return display.significant(value, 4)
    decimals = min(max(1 - math.floor(math.log10(width)), 0), _ELASTICITY_DECIMALS)
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {width:.{decimals}f}"


def _rank(row: ssfw.Row) -> float:
    size = abs(row.details.get("elasticity", math.nan))
    return math.inf if math.isnan(size) else -size


class SensitivityView(display.View):
    shows_subjects = False
    details = ("elasticity", "bias", "step_bias", "gain", "states")
    cells: ClassVar = {"elasticity": _elasticity}
    fits_slopes = True

    def subject(self, row: ssfw.Row) -> str:
        return f"d E[{row.quantity}] / d {row.wrt}"

    def ordered(self, rows: Iterable[ssfw.Row]) -> list[ssfw.Row]:
        """For each quantity and time, the largest elasticity first.

        Those that are 0 by the model's structure are left out, unless there are no others.
        """
        rows = list(rows)
        rows = [row for row in rows if not row.details.get("unaffected")] or rows
        ordered = []
        for same in grouped(rows, lambda row: row.quantity).values():
            for group in grouped(same, lambda row: row.time).values():
                ordered += sorted(group, key=_rank)
        return ordered

    def method_tables(self) -> Iterator[display.TextTable]:
        rows = self.ordered(self.rows)
        if len(rows) == 1 or len({(row.quantity, row.time) for row in rows}) > 1:
            yield from super().method_tables()
            return
        # One gradient: what all its rows share goes above them, to leave room.
        header = [name for name in self.columns(rows) if name not in ("quantity", "time")]
        if len({row.details.get("chosen") for row in rows}) > 1:
            header.append("chosen")
        yield self.table(f"{self._gradient_title(rows[0])}; {self.cost()}", header, rows)

    def notes(self) -> list[str]:
        """The notes, with one for each set of parameters that cannot matter."""
        idle = [row for row in self.rows if row.details.get("unaffected")]
        quantities: dict[tuple[str, ...], list[str]] = {}
        for quantity, rows in grouped(idle, lambda row: row.quantity).items():
            names = tuple(dict.fromkeys(str(row.wrt) for row in rows))
            quantities.setdefault(names, []).append(quantity)
        return super().notes() + [
            f"{', '.join(names)} cannot affect {', '.join(own)}: "
            f"{'that derivative is' if len(names) == 1 else 'those derivatives are'} exactly 0"
            for names, own in quantities.items()
        ]

    def plot(self, figure: Any) -> None:
        methods, times = ({getattr(row, key) for row in self.rows} for key in ("method", "time"))
        if self.rows[0].sweep or len(methods) > 1 or len(times) > _FEW_TIMES:
            super().plot(figure)
            return
        groups = grouped(self.ordered(self.rows), lambda row: (row.quantity, row.time)).values()
        height = 1.2 + min(0.28 * max(map(len, groups)), 20)
        axes = display.panels(figure, 2 * len(groups), 2, (4.6, height))
        for rows, left, right in zip(groups, axes[::2], axes[1::2], strict=False):
            display.intervals(left, rows, [str(row.wrt) for row in rows])
            left.axvline(0, color="0.5", linewidth=0.8)
            left.set(title=printable(self._gradient_title(rows[0])))
            left.set_xlabel("derivative and 95% interval")
            elasticities = np.array([row.details.get("elasticity", math.nan) for row in rows])
            widths = [*map(display.elasticity_width, rows)]
            right.barh(range(len(rows)), elasticities, xerr=widths, capsize=3)
            right.axvline(0, color="0.5", linewidth=0.8)
            right.set_yticks(range(len(rows)), [printable(str(row.wrt)) for row in rows])
            right.set(ylim=left.get_ylim(), xlabel="elasticity and 95% interval")

    def _gradient_title(self, row: ssfw.Row) -> str:
        return self.title(replace(row, wrt="parameter"))
