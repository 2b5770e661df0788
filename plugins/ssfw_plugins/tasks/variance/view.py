"""Means with their errors, and the asymptotic variance behind them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import ssfw
from ssfw.display import (
    View,
    half_width,
    to_precision,
)
from ssfw_plugins.tasks.variance.plot import chains, error_against_length


class VarianceView(View):
    shows_subjects = False
    preposition = "from a run to"
    cells: ClassVar = {
        "mean": lambda row: to_precision(row.mean, row.details.get("mcse", math.nan)),
        "asymptotic variance": lambda row: to_precision(row.estimate, half_width(row)),
    }

    def subject(self, row: ssfw.Row) -> str:
        return f"asymptotic variance of {row.quantity}"

    def columns(self, rows: Sequence[ssfw.Row]) -> list[str]:
        details = rows[0].details
        of_mean = ["quantity", "mean", "mcse", "ess", *["rhat"] * ("rhat" in details)]
        return [
            *of_mean,
            "asymptotic variance",
            "95% interval",
            "states" if "states" in details else "samples",
        ]

    def compared_columns(self) -> list[str]:
        usual = super().compared_columns()
        return [*usual[: usual.index("samples")], "mean", "mcse", "ess", "seconds"]

    def plot(self, figure: Any) -> None:
        (error_against_length if self.rows[0].sweep else chains)(figure, self.result)
