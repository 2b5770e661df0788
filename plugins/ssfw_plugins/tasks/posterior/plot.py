"""A posterior: traces, densities, pairs, and predictions under the data."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ssfw
from ssfw.display import grouped, printable, settings

_MOST_PANELS = 9  # of parameters, and of bands; more would be too small to read
_MOST_POINTS = 3000  # of the data in one panel; more would only overlap


class _Panel(NamedTuple):
    """A band of predictions, and the data's times and values to draw over it."""

    name: str
    band: Any
    """The times, and the low, middle and high points there."""
    times: Any
    values: Any


def posterior(figure: Any, result: ssfw.Result) -> None:
    """Plot a result. Densities are drawn for every run in it, and the rest for the first."""
    sampled = [row for row in result if "trace" in row.details]
    runs = grouped(sampled, lambda row: f"{row.method} {settings(row.sweep)}".strip())
    if not runs:
        raise ssfw.InputError("there is nothing to plot: the result has no draws")
    rows = next(iter(runs.values()))[:_MOST_PANELS]
    bands = [*_panels(result, rows[0]), *rows[0].details.get("histograms", ())][:_MOST_PANELS]
    across = max(len(rows) + 1, 3)
    lines = -(-len(bands) // 3)
    figure.set_size_inches(2.3 * across + 1, 1.8 * len(rows) + 2.6 * lines + 0.6)
    heights = [1.8 * len(rows), 2.6 * lines or 0.01]
    top, bottom = np.array(figure.subfigures(2, height_ratios=heights))
    grid = top.add_gridspec(len(rows), len(rows) + 1, width_ratios=[2, *[1] * len(rows)])
    for i, row in enumerate(rows):
        trace = top.add_subplot(grid[i, 0], ylabel=printable(row.quantity))
        trace.plot(np.transpose(row.trace), linewidth=0.5)
        for j, other in enumerate(rows[:i]):
            pair = top.add_subplot(grid[i, j + 1], xticks=[], yticks=[])
            pair.plot(np.ravel(other.trace), np.ravel(row.trace), ".", markersize=1.5)
        density = top.add_subplot(grid[i, i + 1], yticks=[], xlabel=printable(row.quantity))
        for name, run in runs.items():
            for same in (each for each in run if each.quantity == row.quantity):
                density.hist(_draws(same), 40, density=True, histtype="step", label=printable(name))
        if i == 0 and len(runs) > 1:
            top.legend(fontsize="small", loc="upper right")
    for index, panel in enumerate(bands):
        draw: Any = _band if isinstance(panel, _Panel) else _histogram
        draw(bottom.add_subplot(lines, min(len(bands), 3), index + 1), panel)


def _draws(row: ssfw.Row) -> Any:
    return np.ravel(row.trace if row.draws is None else row.draws)


def _panels(result: ssfw.Result, row: ssfw.Row) -> Iterator[_Panel]:
    """A panel for each observed column, and then for each variable not observed as it is."""
    question, first = result.question, 0
    values = dict(zip(question["observe"], np.array(question["observed"], float), strict=True))
    meanings = {meaning: name for name, meaning in question["observe"].items()}
    times, places = np.array(question["time"], float), {}
    for group in question.get("groups", ()):
        places[group["name"]], first = slice(first, first + group["rows"]), first + group["rows"]
    for each in row.details.get("prediction", ()):
        rows = places.get(each.get("series"), slice(None))
        own = times[rows] + each["start"]
        series = f"{Path(each['series']).name}\n" if "series" in each else ""
        for name, band in each["columns"].items():
            yield _Panel(series + name, [*band.values()], own, values[name][rows])
        for name, band in each["variables"].items():
            if name not in meanings:
                yield _Panel(name, [*band.values()], own, own * np.nan)
    if not row.details.get("prediction") and not places:  # the sampler's own, at the data's times
        for name, band in row.details.get("bands", {}).items():
            yield _Panel(name, band, times, values.get(meanings.get(name), times * np.nan))


def _histogram(axis: Any, found: dict[str, Any]) -> None:
    """Draw a histogram of snapshots over the one that the posterior predicts."""
    edges = np.array(found["edges"])
    axis.stairs(found["high"], edges, baseline=found["low"], fill=True, alpha=0.3)
    axis.stairs(found["median"], edges, baseline=None, color="C0")
    axis.plot((edges[1:] + edges[:-1]) / 2, found["observed"], "k.", markersize=4)
    scope = [Path(found["condition"]).name] if "condition" in found else []
    scope += [] if found["time"] is None else [f"time {found['time']:g}"]
    title = ", ".join(scope) or "the data, and the fit's 95% band"
    axis.set(title=printable(title), xlabel=printable(found["column"]), ylabel="individuals")


def _band(axis: Any, panel: _Panel) -> None:
    times, low, middle, high = np.array(panel.band, float)
    axis.fill_between(times, low, high, alpha=0.3, linewidth=0)
    axis.plot(times, middle)
    shown = slice(None, None, -(-panel.times.size // _MOST_POINTS))
    axis.plot(panel.times[shown], panel.values[shown], "k.", markersize=4)
    if times[-1] > panel.times[-1]:
        axis.axvline(panel.times[-1], color="gray", linestyle=":")
    title = "\n".join(map(printable, f"{panel.name}, with its 95% band".split("\n")))
    axis.set(title=title, xlabel="time")
