"""The tables and the plot of means, of quantiles, and of one path."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import ssfw
from ssfw.display import TextTable, View, grouped


class SimulateView(View):
    shows_subjects = False
    fits_slopes = True

    def subject(self, row: ssfw.Row) -> str:
        if row.quantile:
            return f"the {row.quantile:.10g} quantile of {row.quantity}"
        return row.quantity if self._is_path(row) else f"E[{row.quantity}]"

    def method_tables(self) -> Iterator[TextTable]:
        if not self._is_path(self.rows[0]):
            yield from super().method_tables()
            return
        header = ["time", *grouped(self.rows, lambda row: row.quantity)]
        body = [
            [f"{time or 0:.10g}", *(f"{row.estimate:.10g}" for row in rows)]
            for time, rows in grouped(self.rows, lambda row: row.time).items()
        ]
        if self.rows[0].time is None:
            header, body = header[1:], [line[1:] for line in body]
        yield TextTable(f"one path; {self.cost()}", header, body)

    def compared_columns(self) -> list[str]:
        columns = super().compared_columns()
        if any("approximation" in row.details for row in self.rows):  # it may miss the spread only
            columns.insert(columns.index("samples"), "sd")
        return columns

    def plot(self, figure: Any) -> None:
        if self.rows[0].sweep:
            super().plot(figure)
        elif self.result.question.get("steady_state"):
            self.plot_laws(figure)
        else:
            self.plot_over_time(figure)

    def _is_path(self, row: ssfw.Row) -> bool:
        return row.samples == 1 == row.sweep.get("samples", self.result.question.get("samples"))
