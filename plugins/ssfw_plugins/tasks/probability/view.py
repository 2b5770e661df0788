"""A probability, with the levels that splitting used."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import ssfw
from ssfw.display import TextTable, View, significant
from ssfw_plugins.tasks.probability.plot import by_elasticity, rare_event

_LEVELS_SHOWN = 12


def _work(row: ssfw.Row) -> str:
    """The squared relative error times the random numbers drawn, which compares methods."""
    error = row.details.get("squared_relative_error", math.nan)
    return significant(error * row.details.get("random_numbers", 0), 2)


def _elasticity(row: ssfw.Row) -> str:
    value, width = (_or_nan(row.details[key]) for key in ("elasticity", "elasticity_half_width"))
    if value == 0 != row.estimate:  # the parameter is 0, and so has no relative change
        return "-"
    return f"{significant(value, 4)} ± {significant(width, 2)}"


class ProbabilityView(View):
    shows_subjects = False
    preposition = "by"
    details = ("way", "importance", "proposal", "gain", "states")
    cells: ClassVar = {"error² x draws": _work, "elasticity": _elasticity}
    text_columns = (*View.text_columns, "way", "importance", "proposal")

    def subject(self, row: ssfw.Row) -> str:
        return f"d P({row.quantity}) / d {row.wrt}" if row.wrt else f"P({row.quantity})"

    def compared_columns(self) -> list[str]:
        usual = ["95% interval" if name == "± 95%" else name for name in super().compared_columns()]
        return [*usual, "gain", "error² x draws"]

    def method_tables(self) -> Iterator[TextTable]:
        # A condition can be long, so it goes above the figures.
        probs = [row for row in self.rows if not row.wrt]
        header = [name for name in self.columns(probs) if name not in ("quantity", "time")]
        yield self.table(f"{self.title(probs[0])}; {self.cost()}", header, probs)
        if derivatives := by_elasticity(self.rows):
            header = ["wrt", "estimate", "95% interval", "elasticity"]
            yield self.table("derivatives", header, derivatives)
        if levels := self.rows[0].details.get("levels"):
            yield _levels(levels)

    def plot(self, figure: Any) -> None:
        if self.rows[0].sweep:
            super().plot(figure)
        else:
            rare_event(figure, self.result, self.title)


def _levels(levels: list[dict[str, Any]]) -> TextTable:
    header = list(levels[0])
    body = [[significant(_or_nan(level[name]), 4) for name in header] for level in levels]
    body[-1][0] = "event"
    if len(body) > _LEVELS_SHOWN:
        body[_LEVELS_SHOWN // 2 : -_LEVELS_SHOWN // 2] = [["..."] * len(header)]
    return TextTable(f"{len(levels)} levels", header, body)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
