"""Trajectories, gradients and comparisons."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ssfw._output.layout import printable, significant
from ssfw._output.plots.axes import intervals, panels
from ssfw._output.rows import Row, elasticity_width
from ssfw._output.tables import grouped, half_width, ranked, subject, title

if TYPE_CHECKING:
    from ssfw._output.result import Result


def over_time(figure: Figure, result: Result) -> None:
    groups = grouped(result, lambda row: subject(row, result))
    colours = {method: f"C{i}" for i, method in enumerate(grouped(result, lambda row: row.method))}
    axes = panels(figure, len(groups), 2 if len(groups) == 4 else 3, (4.2, 3.2))
    if result._trace and (samples := max(row.samples for row in result)):
        times, paths = result._trace(samples)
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


def comparison(figure: Figure, result: Result) -> None:
    groups = list(grouped(result, lambda row: row.target).values())
    axes = panels(figure, 2 * len(groups), 2, (4.6, 1 + 0.28 * max(map(len, groups))))
    for rows, left, right in zip(groups, axes[::2], axes[1::2], strict=False):
        intervals(left, rows, [row.method for row in rows])
        left.set(title=printable(title(rows[0], result)), xlabel="estimate and 95% interval")
        efficiencies = np.nan_to_num([row.efficiency for row in rows])
        bars = right.barh(range(len(rows)), efficiencies)
        right.bar_label(bars, [significant(row.efficiency, 2) for row in rows], padding=3)
        right.set(xlim=(0, 1.12), ylim=left.get_ylim(), yticks=[], xlabel="efficiency (best is 1)")


def gradient(figure: Figure, result: Result) -> None:
    groups = list(grouped(ranked(result), lambda row: (row.quantity, row.time)).values())
    height = 1.2 + min(0.28 * max(map(len, groups)), 20)
    axes = panels(figure, 2 * len(groups), 2, (4.6, height))
    for rows, left, right in zip(groups, axes[::2], axes[1::2], strict=False):
        intervals(left, rows, [str(row.wrt) for row in rows])
        left.axvline(0, color="0.5", linewidth=0.8)
        left.set(title=printable(title(rows[0], result).replace(f"d {rows[0].wrt}", "d parameter")))
        left.set_xlabel("derivative and 95% interval")
        elasticities = np.array([row.details.get("elasticity", math.nan) for row in rows])
        right.barh(range(len(rows)), elasticities, xerr=[*map(elasticity_width, rows)], capsize=3)
        right.axvline(0, color="0.5", linewidth=0.8)
        right.set_yticks(range(len(rows)), [printable(str(row.wrt)) for row in rows])
        right.set(ylim=left.get_ylim(), xlabel="elasticity and 95% interval")
