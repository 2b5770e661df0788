"""Correlated output: its autocorrelation, running mean, Poisson solution and large deviations."""

from __future__ import annotations

from typing import Any

import numpy as np

import ssfw
from ssfw.display import grouped, panels, plain_log_labels, printable

# The title and the label of the x axis, for each curve in a row's details.
_CURVES = {
    "autocorrelation": ("autocorrelation", "lag"),
    "running_mean": ("running mean, with its 95% band", "length"),
    "poisson_solution": ("Poisson solution", "first variable"),
    "scgf": ("scaled cumulant generating function", "k"),
    "rate_function": ("rate function", "average"),
}


def chains(figure: Any, result: list[ssfw.Row]) -> None:
    """Draw a panel for each quantity and each kind of curve that the rows hold."""
    kinds = [kind for kind in _CURVES if any(kind in row.details for row in result)]
    groups = [
        rows
        for rows in grouped(result, lambda row: row.quantity).values()
        if kinds and any(kinds[0] in r.details or kinds[-1] in r.details for r in rows)
    ]
    if not groups:
        raise ssfw.InputError("there is nothing to plot: no quantity varies")
    axes = iter(panels(figure, len(groups) * len(kinds), len(kinds), (4.0, 2.8)))
    for (rows, kind), axis in zip(((r, k) for r in groups for k in kinds), axes, strict=False):
        having = [row for row in rows if kind in row.details]
        for row in having[:1] if kind in ("autocorrelation", "running_mean") else having:
            x, y = np.array(row.details[kind], float)
            axis.plot(x, y, label=printable(row.method))
            if kind == "running_mean":
                _band(axis, row, x, y)
        axis.set_title(printable(f"{rows[0].quantity}: {_CURVES[kind][0]}"), fontsize="medium")
        axis.set_xlabel(_CURVES[kind][1])
        if kind == "poisson_solution" and having:
            axis.legend(fontsize="small")


def _band(axis: Any, row: ssfw.Row, lengths: Any, means: Any) -> None:
    reach = 1.96 * row.mcse * np.sqrt(row.length / lengths)
    axis.fill_between(lengths, means - reach, means + reach, alpha=0.25, linewidth=0)
    axis.axhline(row.mean, color="0.4", linewidth=0.8)


def error_against_length(figure: Any, result: list[ssfw.Row]) -> None:
    """Draw a sweep against its first name, averaged over the others, such as the seed."""
    name, exact = next(iter(result[0].sweep)), any("error" in row.details for row in result)
    sampled = [row for row in result if row.samples]
    groups = grouped(sampled or result, lambda row: row.quantity)
    axes = panels(figure, len(groups), 2, (7, 4.6))
    for axis, (quantity, rows) in zip(axes, groups.items(), strict=False):
        for index, (method, own) in enumerate(grouped(rows, lambda row: row.method).items()):
            points = grouped(own, lambda row: row.sweep[name])
            heights = [
                np.mean([_relative_error(r) if exact else r.estimate for r in each])
                for each in points.values()
            ]
            axis.plot(list(points), heights, marker="os"[index // 10 % 2], label=printable(method))
        axis.set(title=printable(quantity), xlabel=printable(name))
        axis.set_ylabel("mean relative error" if exact else "asymptotic variance")
        if exact and name == "time":
            axis.set(xscale="log", yscale="log")
            plain_log_labels(axis)
        axis.legend(fontsize="x-small", ncols=2)


def _relative_error(row: ssfw.Row) -> float:
    error = row.details.get("error", np.nan)
    return float(abs(error / ((row.estimate - error) or np.nan)))
