"""Posterior means and credible intervals, with how well the chains mixed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import ssfw
from ssfw.display import TextTable, View, settings, significant
from ssfw_plugins.tasks.posterior.plot import posterior
from ssfw_plugins.tasks.posterior.shape import described


def _predicted(row: dict[str, Any]) -> tuple[str, str]:
    """The median and the interval of one row of the forecast, as text."""
    numbers = (math.nan if row[key] is None else row[key] for key in ("median", "low", "high"))
    median, low, high = (f"{x:.0f}" if x % 1 == 0 else significant(x, 3) for x in numbers)
    return median, f"[{low}, {high}]"


class PosteriorView(View):
    shows_subjects = False
    details = ("sd", "mcse", "ess", "rhat")

    def subject(self, row: ssfw.Row) -> str:
        return f"posterior of {row.quantity}"

    def compared_columns(self) -> list[str]:
        summary = ["estimate", "95% interval", "sd", "ess", "rhat"]
        return ["method", *summary, "samples", "seconds", "efficiency"]

    def method_tables(self) -> Iterator[TextTable]:
        yield from super().method_tables()
        if rates := self.rows[0].details.get("acceptance"):
            shown = [significant(math.nan if each is None else each, 2) for each in rates.values()]
            yield TextTable("acceptance rates", list(rates), [shown])
        if self.result.question.get("forecast") and (rows := self.rows[0].details.get("forecast")):
            names = [name for name in ("series", "column") if name in rows[0]]
            lines = [
                [*(row[name] for name in names), f"{row['time']:g}", *_predicted(row)]
                for row in rows
            ]
            yield TextTable("forecast", [*names, "time", "median", "95% interval"], lines)

    def notes(self) -> list[str]:
        alone = len({(row.method, *row.sweep.values()) for row in self.rows}) == 1
        shapes = [
            text if alone else f"({f'{row.method} {settings(row.sweep)}'.strip()}) {text}"
            for row in self.rows
            for text in described(row)
        ]
        return [*shapes, *super().notes()]

    def plot(self, figure: Any) -> None:
        posterior(figure, self.result)
