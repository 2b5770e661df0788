"""A log-likelihood, and its slices along swept values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import ssfw
from ssfw.display import View, grouped, printable, settings


class LikelihoodView(View):
    def columns(self, rows: Sequence[ssfw.Row]) -> list[str]:
        return ["quantity", "estimate", "95% interval", *(["samples"] if rows[0].samples else [])]

    def compared_columns(self) -> list[str]:
        sampled = any(row.samples for row in self.rows)
        return super().compared_columns() if sampled else ["method", "estimate", "± 95%"]

    def notes(self) -> list[str]:
        rows = self.rows
        if len(rows) < 3 or not rows[0].sweep:
            return super().notes()
        best = max(rows, key=lambda row: row.estimate)
        return [f"of these, the highest is at {settings(best.sweep)}", *super().notes()]

    def plot(self, figure: Any) -> None:
        """A slice against the first swept name, with a curve for each value of the others."""
        if not self.rows[0].sweep:
            return super().plot(figure)
        name, *others = self.rows[0].sweep
        axis = figure.add_subplot(xlabel=printable(name), ylabel="log-likelihood")
        methods, targets = {row.method for row in self.rows}, {row.target for row in self.rows}
        several = len(methods) > 1 and len(self.rows) > len(targets)

        def label(row: ssfw.Row) -> str:
            rest = settings({each: row.sweep[each] for each in others})
            return ", ".join(filter(None, [row.method if several else "", rest]))

        for text, rows in grouped(self.rows, label).items():
            places = [printable(v) if isinstance(v := r.sweep[name], str) else v for r in rows]
            widths = [(row.ci[1] - row.ci[0]) / 2 for row in rows]
            estimates = [row.estimate for row in rows]
            axis.errorbar(places, estimates, widths, marker="o", ms=4, label=printable(text))
        if others or several:
            axis.legend(fontsize="small")
        return None
