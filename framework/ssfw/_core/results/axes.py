"""What the plots share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ssfw._core.base.layout import printable
from ssfw._core.results.rows import Row

MAX_PANELS = 24


def panels(figure: Any, wanted: int, across: int, size: tuple[float, float]) -> list[Any]:
    """Fill a figure with a grid of axes.

    Args:
        figure: A Matplotlib figure, which is resized to fit.
        wanted: How many panels. Past 24, the title says what is left out.
        across: The most panels in a row.
        size: The width and height of one, in inches.

    Returns:
        The axes, row by row.
    """
    shown = min(wanted, MAX_PANELS)
    if shown < wanted:
        figure.suptitle(f"{figure.get_suptitle()} (the first {shown} of {wanted} panels)")
    across = min(across, shown)
    down = math.ceil(shown / across)
    figure.set_size_inches(max(size[0] * across, 6), size[1] * down + 0.6)
    return [figure.add_subplot(down, across, index + 1) for index in range(shown)]


def intervals(axis: Any, rows: list[Row], labels: list[str]) -> None:
    """Draw estimates with their intervals, one below another.

    Args:
        axis: The Matplotlib axes.
        rows: The estimates.
        labels: A label for each.
    """
    estimates = np.array([row.estimate for row in rows])
    widths = np.abs(np.array([row.ci for row in rows]).T - estimates)
    widths[~np.isfinite(widths)] = np.nan
    axis.errorbar(estimates, range(len(rows)), xerr=widths, fmt="o", capsize=3)
    axis.set_yticks(range(len(rows)), map(printable, labels))
    axis.set_ylim(len(rows) - 0.5, -0.5)
    axis.grid(axis="x", alpha=0.3)


def plain_log_labels(axis: Any) -> None:
    """Label the logarithmic scales of `axis` in plain text, as math text is switched off."""
    from matplotlib.ticker import LogFormatter

    for each in (axis.xaxis, axis.yaxis):
        if each.get_scale() == "log":
            each.set_major_formatter(LogFormatter())
            each.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
