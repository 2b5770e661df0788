"""Curves over time, and methods side by side."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfw._base.layout import printable, significant
from ssfw._results.axes import intervals, panels
from ssfw._results.rows import Row, grouped, half_width


def over_time(figure: Any, result: list[Row], subject: Callable[[Row], str], trace: Any) -> None:
    groups = grouped(result, subject)
    colours = {method: f"C{i}" for i, method in enumerate(grouped(result, lambda row: row.method))}
    axes = panels(figure, len(groups), 2 if len(groups) == 4 else 3, (4.2, 3.2))
    if trace and (samples := max(row.samples for row in result)):
        times, paths = trace(samples)
        for axis, values in zip(axes, paths, strict=False):
            lines = axis.plot(times, values, color="0.65", linewidth=0.5, drawstyle="steps-post")
            lines[0].set_label("single paths")
    for axis, (name, rows) in zip(axes, groups.items(), strict=False):
        for method, curve in grouped(rows, lambda row: row.method).items():
            _curve(axis, curve, printable(method), colours[method])
        axis.set(xlabel="time", title=printable(name))
    axes[0].legend(fontsize="small", title="with 95% intervals", title_fontsize="small")


def _curve(axis: Any, rows: list[Row], label: str, colour: str) -> None:
    times, means = np.array([(row.time, row.estimate) for row in rows]).T
    widths = np.array([half_width(row) for row in rows])
    if len(rows) < 8:
        axis.errorbar(times, means, widths, fmt="o", capsize=3, color=colour, label=label)
        return
    axis.plot(times, means, color=colour, label=label)
    axis.fill_between(times, means - widths, means + widths, color=colour, alpha=0.3, linewidth=0)


def comparison(figure: Any, result: list[Row], title: Callable[[Row], str]) -> None:
    groups = list(grouped(result, lambda row: row.target).values())
    axes = panels(figure, 2 * len(groups), 2, (4.6, 1 + 0.28 * max(map(len, groups))))
    for rows, left, right in zip(groups, axes[::2], axes[1::2], strict=False):
        intervals(left, rows, [row.method for row in rows])
        left.set(title=printable(title(rows[0])), xlabel="estimate and 95% interval")
        efficiencies = np.nan_to_num([row.efficiency for row in rows])
        bars = right.barh(range(len(rows)), efficiencies)
        right.bar_label(bars, [significant(row.efficiency, 2) for row in rows], padding=3)
        right.set(xlim=(0, 1.12), ylim=left.get_ylim(), yticks=[], xlabel="efficiency (best is 1)")
