"""A rare event: the estimates, the levels, and a normal Q-Q plot of the log replicates."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

import ssfw
from ssfw.display import intervals, panels, printable


def rare_event(figure: Any, result: ssfw.Result, title: Callable[[ssfw.Row], str]) -> None:
    rows = list(result)
    split = [row for row in rows if "log_replicates" in row.details]
    first, *others = panels(figure, 3 if split else 1, 3, (4.4, 3.6))
    # A method with no hits has only an upper bound, and would hide the others.
    rows = [row for row in rows if row.estimate > 0] or rows
    intervals(first, rows, [row.method for row in rows])
    first.set(title=printable(title(rows[0])), xlabel="estimate and 95% interval")
    if not split:
        return
    levels, quantiles = others
    for row in split:
        chances = [level["probability"] or math.nan for level in row.levels]
        levels.plot(range(1, len(chances) + 1), chances, marker=".", label=printable(row.method))
        logs = np.sort(
            [value for value in row.log_replicates if value is not None and math.isfinite(value)]
        )
        normal = scipy.special.ndtri((np.arange(logs.size) + 0.5) / logs.size)
        (points,) = quantiles.plot(normal, logs, ".")
        quantiles.plot(
            normal, logs.mean() + logs.std() * normal, linewidth=0.8, color=points.get_color()
        )
    levels.set(title="levels", xlabel="level", ylabel="chance from the level before", ylim=(0, 1))
    levels.legend(fontsize="small")
    quantiles.set(title="normal Q-Q plot", xlabel="normal quantile", ylabel="log replicate")
