"""A posterior: traces, densities, pairs, and the latent path over the data."""

from __future__ import annotations

from typing import Any

import numpy as np

import ssfw
from ssfw.display import grouped, printable, settings

_MOST = 9  # parameters, and latent variables


def posterior(figure: Any, result: ssfw.Result) -> None:
    """Densities are drawn for every run in the result, and the rest for the first."""
    sampled = [row for row in result if "trace" in row.details]
    runs = grouped(sampled, lambda row: f"{row.method} {settings(row.sweep)}".strip())
    if not runs:
        raise ssfw.InputError("there is nothing to plot: the result has no draws")
    rows = next(iter(runs.values()))[:_MOST]
    bands = [*rows[0].details.get("bands", {}).items()][:_MOST]
    across = max(len(rows) + 1, 3)
    lines = -(-len(bands) // 3)
    figure.set_size_inches(2.3 * across + 1, 1.8 * len(rows) + 2.6 * lines + 0.6)
    top, bottom = np.array(
        figure.subfigures(2, height_ratios=[1.8 * len(rows), 2.6 * lines or 0.01])
    )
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
    for index, (name, band) in enumerate(bands):
        _band(bottom.add_subplot(lines, min(len(bands), 3), index + 1), result, name, band)


def _draws(row: ssfw.Row) -> Any:
    return np.ravel(row.trace if row.draws is None else row.draws)


def _band(axis: Any, result: ssfw.Result, name: str, band: list[list[float]]) -> None:
    times, low, middle, high = np.array(band, float)
    axis.fill_between(times, low, high, alpha=0.3, linewidth=0)
    axis.plot(times, middle)
    question = result.question
    for meaning, values in zip(question["observe"].values(), question["observed"], strict=True):
        if meaning == name:
            axis.plot(question["time"], np.array(values, float), "k.", markersize=4)
    axis.set(title=printable(f"{name}, with its 95% band"), xlabel="time")
