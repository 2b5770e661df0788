"""The table and the plot of means."""

from __future__ import annotations

from typing import Any

import ssfw
from ssfw.display import (
    View,
)


class SimulateView(View):
    shows_subjects = False
    fits_slopes = True

    def subject(self, row: ssfw.Row) -> str:
        return f"E[{row.quantity}]"

    def plot(self, figure: Any) -> None:
        if self.rows[0].sweep:
            super().plot(figure)
        else:
            self.plot_over_time(figure)
