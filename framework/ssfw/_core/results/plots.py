"""Curves over time, histograms, and methods side by side."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfw._core.base.layout import printable, significant
from ssfw._core.results.axes import intervals, panels
from ssfw._core.results.rows import Row, grouped, half_width

_FEW_TIMES = 8  # with fewer, points and bars read better than a curve and a band
_MOST_NAMED = 5


def over_time(figure: Any, result: list[Row], subject: Callable[[Row], str], trace: Any) -> None:
    """Draw curves over time. Quantiles go in their mean's panel, and a histogram beside it."""
    groups = grouped((row for row in result if row.quantile is None), subject)
    quantiles = grouped((row for row in result if row.quantile), lambda r: (r.quantity, r.method))
    colours, samples = _colours(result), max(row.samples for row in result)
    width = 5.0 if any("histogram" in row.details for row in result) else 4.2
    axes = panels(figure, len(groups), 2 if len(groups) == 4 else 3, (width, 3.2))
    if trace and samples:
        times, paths = trace(samples)
        colour, thickness = ("0.65", 0.5) if samples > 1 else ("C0", 1.0)
        for axis, values in zip(axes, paths, strict=False):
            lines = axis.plot(times, values, colour, linewidth=thickness, drawstyle="steps-post")
            lines[0].set_label("single paths" if samples > 1 else "one path")
    for axis, (name, rows) in zip(axes, groups.items(), strict=False):
        for method, curve in grouped(rows, lambda row: row.method).items():
            _bands(axis, quantiles.get((curve[0].quantity, method), []), colours[method])
            _curve(axis, curve, printable(method), colours[method])
        axis.set(xlabel="time", title=printable(name))
        if ends := [row for row in rows if "histogram" in row.details]:
            side = axis.inset_axes([1.02, 0, 0.22, 1], sharey=axis)
            for row in ends:
                _bars(side, row, colours[row.method], "horizontal", filled=row is ends[0])
            side.set(xticks=[], xlabel=f"law at {ends[0].time:g}")
            side.tick_params(left=False, labelleft=False)
    title = "with 95% intervals" if any(half_width(row) >= 0 for row in result) else None
    axes[0].legend(fontsize="small", title=title, title_fontsize="small")


def histograms(figure: Any, result: list[Row]) -> None:
    """Draw each quantity's distribution, at the last time if there are several."""
    groups, colours = grouped(result, lambda row: row.quantity), _colours(result)
    axes = panels(figure, len(groups), 2 if len(groups) == 4 else 3, (4.2, 3.2))
    for axis, (name, rows) in zip(axes, groups.items(), strict=False):
        for method, own in grouped(rows, lambda row: row.method).items():
            mean, *quantiles = (row for row in own if row.time == own[-1].time)
            colour, label = colours[method], printable(method)
            if "histogram" in mean.details:
                _bars(axis, mean, colour, "vertical", filled=method == rows[0].method)
            axis.axvline(mean.estimate, color=colour, label=f"{label}: mean")
            for row in quantiles:
                line = axis.axvline(row.estimate, color=colour, linestyle="--", linewidth=0.8)
            if quantiles:
                line.set_label(_levels(quantiles))
        axis.set(title=printable(name), xlabel="value", ylabel="probability density")
    axes[0].legend(fontsize="small")


def _colours(rows: list[Row]) -> dict[str, str]:
    return {method: f"C{i}" for i, method in enumerate(grouped(rows, lambda row: row.method))}


def _levels(rows: list[Row]) -> str:
    levels = [f"{level:g}" for level in grouped(rows, lambda row: row.quantile)]
    if len(levels) > _MOST_NAMED:
        return f"{len(levels)} quantiles, {levels[0]} to {levels[-1]}"
    return f"{'quantiles' if len(levels) > 1 else 'quantile'} {', '.join(levels)}"


def _bars(axis: Any, row: Row, colour: str, orientation: str, *, filled: bool) -> None:
    edges, fractions = row.histogram
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(fractions / np.diff(edges), posinf=0)
    alpha = 0.35 if filled else 1.0
    axis.stairs(heights, edges, orientation=orientation, fill=filled, color=colour, alpha=alpha)


def _bands(axis: Any, rows: list[Row], colour: str) -> None:
    """A line for each quantile, and a shade between the first and the last, and so on inward."""
    if not rows:
        return
    by_level = grouped(rows, lambda row: row.quantile).values()
    times = list(grouped(rows, lambda row: row.time))
    curves, few = [[row.estimate for row in own] for own in by_level], len(times) < _FEW_TIMES
    style = {"linestyle": "", "marker": "_", "markersize": 12} if few else {"linestyle": "--"}
    lines = axis.plot(times, np.transpose(curves), color=colour, linewidth=0.8, **style)
    lines[0].set_label(_levels(rows))
    for low, high in zip(curves[: len(curves) // 2], reversed(curves), strict=False):
        if few:
            axis.vlines(times, low, high, color=colour, alpha=0.2, linewidth=12)
        else:
            axis.fill_between(times, low, high, color=colour, alpha=0.12, linewidth=0)


def _curve(axis: Any, rows: list[Row], label: str, colour: str) -> None:
    times, means = np.array([(row.time, row.estimate) for row in rows]).T
    widths = np.array([half_width(row) for row in rows])
    if len(rows) < _FEW_TIMES:
        axis.errorbar(times, means, widths, fmt="o", capsize=3, color=colour, label=label)
    elif rows[0].samples == 1:  # a line would hide the path itself
        axis.plot(times, means, ".", color=colour, label=label)
    else:
        axis.plot(times, means, color=colour, label=label)
        low, high = means - widths, means + widths
        axis.fill_between(times, low, high, color=colour, alpha=0.3, linewidth=0)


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
