"""A mean time with its rate, and the survival curve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

import ssfw
from ssfw.display import TextTable, View, half_width, panels, printable, significant


def _shown(value: float, row: ssfw.Row) -> str:
    """The value as text, to the relative precision of the row."""
    if row.details.get("rate") == 0:
        return "0" if value == 0 else "infinite"
    relative = half_width(row) / row.estimate if row.stderr > 0 else 1e-6
    return significant(value, 1 + math.ceil(-math.log10(min(relative, 0.1))))


def _interval(row: ssfw.Row) -> str:
    return "[{}, {}]".format(*(_shown(end, row) for end in row.ci))


class PassageView(View):
    shows_subjects = False
    text_columns = (*View.text_columns, "way")
    cells: ClassVar = {
        "mean time": lambda row: _shown(row.estimate, row),
        "95% interval": _interval,
        "sd": lambda row: significant(row.details.get("sd", math.nan), 2 if row.stderr else 4),
        "rate": lambda row: _shown(row.details.get("rate", math.nan), row),
    }

    def subject(self, row: ssfw.Row) -> str:
        return f"time until {row.quantity}"

    def compared_columns(self) -> list[str]:
        return ["method", "mean time", "± 95%", "rate", "samples", "events", "seconds"]

    def method_tables(self) -> Iterator[TextTable]:
        (row, *_) = self.rows
        header = ["mean time", "95% interval", "rate"] if row.stderr else ["mean time", "rate"]
        header += [name for name in ("sd", "states", "way") if name in row.details]
        if row.samples:
            header.append("samples")
        yield self.table(f"{self.title(row)}; {self.cost()}", header, self.rows)

    def plot(self, figure: Any) -> None:
        rows = [row for row in self.rows if "survival" in row.details]
        if self.rows[0].sweep or not rows:
            super().plot(figure)
            return
        (axis,) = panels(figure, 1, 1, (6.5, 3.8))
        for row in rows:
            times, survival = np.array(row.survival, float)
            label = printable(row.details.get("chosen", row.method))
            (line,) = axis.plot(times, survival, label=label)
            if "survival_ci" in row.details:
                band = np.array(row.survival_ci, float)
                axis.fill_between(times, *band, color=line.get_color(), alpha=0.2, linewidth=0)
            if math.isfinite(row.estimate):
                text = f"mean {significant(row.estimate, 3)}"
                axis.axvline(row.estimate, color=line.get_color(), linestyle=":", label=text)
        axis.set(title=printable(self.title(rows[0])), xlabel="time", xlim=0, ylim=(0, 1.02))
        axis.set_ylabel("chance that it has not yet happened")
        axis.grid(alpha=0.3)
        axis.legend(fontsize="small")
