"""Means with their errors, and the asymptotic variance behind them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import ssfw
from ssfw.display import TextTable, View, half_width, significant, to_precision
from ssfw_plugins.tasks.variance.plot import chains, error_against_length


def _with_error(row: ssfw.Row, value: str, error: str) -> str:
    return to_precision(row.details.get(value, math.nan), row.details.get(error, math.nan))


class VarianceView(View):
    shows_subjects = False
    preposition = "from a run to"
    cells: ClassVar = {
        "mean": lambda row: _with_error(row, "mean", "mcse"),
        "sd": lambda row: _with_error(row, "sd", "sd_mcse"),
        "asymptotic variance": lambda row: to_precision(row.estimate, half_width(row)),
    }

    def subject(self, row: ssfw.Row) -> str:
        if row.quantile:
            return f"the {row.quantile:.10g} quantile of {row.quantity}"
        return f"asymptotic variance of {row.quantity}"

    def columns(self, rows: Sequence[ssfw.Row]) -> list[str]:
        if rows[0].quantile:
            return ["quantity", "quantile", "estimate", "95% interval", "mcse", "ess"]
        details = rows[0].details
        rhat = ["rhat"] if "rhat" in details else []
        size = "states" if "states" in details else "samples"
        return [
            "quantity",
            "mean",
            "mcse",
            "ess",
            *rhat,
            "asymptotic variance",
            "95% interval",
            size,
        ]

    def method_tables(self) -> Iterator[TextTable]:
        yield from super().method_tables()
        if rows := [row for row in self.rows if "sd_mcse" in row.details]:
            yield self.table("standard deviations", ["quantity", "sd", "sd_mcse"], rows)

    def notes(self) -> list[str]:
        joint = [row for row in self.rows if "multivariate_ess" in row.details and not row.sweep]
        if not joint:
            return super().notes()
        count, rank = len({row.quantity for row in joint}), joint[0].multivariate_rank
        note = f"multivariate ess of the {count} quantities: "
        note += significant(joint[0].multivariate_ess, 3)
        if rank < count:
            directions = "directions" if rank > 1 else "direction"
            note += f"; they are linearly related, and vary in {rank} {directions}"
        return [note, *super().notes()]

    def compared_columns(self) -> list[str]:
        usual = super().compared_columns()
        return [*usual[: usual.index("samples")], "mean", "mcse", "ess", "seconds"]

    def plot(self, figure: Any) -> None:
        means = [row for row in self.rows if not row.quantile]
        (error_against_length if self.rows[0].sweep else chains)(figure, means)
