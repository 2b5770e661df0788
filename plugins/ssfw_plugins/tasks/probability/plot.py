"""A rare event: the estimates, paths that reached it, elasticities, and checks of the sampling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import scipy

import ssfw
from ssfw.display import intervals, panels, printable

_MAX_BARS = 15


def by_elasticity(rows: Iterable[ssfw.Row]) -> list[ssfw.Row]:
    """The rows that are derivatives, with the largest elasticity first."""
    return sorted((row for row in rows if row.wrt), key=lambda row: -abs(row.elasticity))


def rare_event(figure: Any, result: ssfw.Result, title: Callable[[ssfw.Row], str]) -> None:
    """Draw a panel for each kind of detail that the result has."""

    def having(detail: str) -> list[ssfw.Row]:
        return [row for row in result if row.details.get(detail)]

    wanted = [
        (partial(_estimates, title), [row for row in result if not row.wrt]),
        (_paths, having("example_paths")),
        (_elasticities, by_elasticity(result)),
        (_levels, having("levels")),
        (_quantiles, having("log_replicates")),
    ]
    drawn: list[tuple[Any, list[ssfw.Row]]] = [each for each in wanted if each[1]]
    axes = panels(figure, len(drawn), 2 if len(drawn) == 4 else 3, (4.4, 3.6))
    for axis, (draw, rows) in zip(axes, drawn, strict=False):
        draw(axis, rows)


def _estimates(title: Callable[[ssfw.Row], str], axis: Any, rows: list[ssfw.Row]) -> None:
    # A method with no hits has only an upper bound, and would hide the others.
    rows = [row for row in rows if row.estimate > 0] or rows
    intervals(axis, rows, [row.method for row in rows])
    axis.set(title=printable(title(rows[0])), xlabel="estimate and 95% interval")


def _paths(axis: Any, rows: list[ssfw.Row]) -> None:
    """Draw the example paths, with a colour for each variable. The first path stands out."""
    paths = rows[0].example_paths
    for index, path in enumerate(paths):
        style = {"linewidth": 0.7, "alpha": 0.35} if index else {"linewidth": 1.3, "zorder": 3}
        for place, name in enumerate(name for name in path if name != "time"):
            label = None if index else printable(name)
            axis.step(path["time"], path[name], f"C{place}", where="post", label=label, **style)
    stepped = all(float(time).is_integer() for path in paths for time in path["time"])
    axis.set(title="paths that reached the event", xlabel="step" if stepped else "time")
    axis.legend(fontsize="small", ncols=2)


def _elasticities(axis: Any, rows: list[ssfw.Row]) -> None:
    rows = [row for row in rows if row.method == rows[0].method][:_MAX_BARS]
    values, widths = np.array([(r.elasticity, r.elasticity_half_width) for r in rows], float).T
    axis.barh(range(len(rows)), values, 0.6, xerr=widths, capsize=3)
    axis.set_yticks(range(len(rows)), [printable(str(row.wrt)) for row in rows])
    axis.axvline(0, color="0.3", linewidth=0.8)
    axis.invert_yaxis()
    axis.set(title="elasticities", xlabel="% change in the chance for 1% in the parameter")


def _levels(axis: Any, rows: list[ssfw.Row]) -> None:
    for row in rows:
        probs = [level["probability"] or math.nan for level in row.levels]
        axis.plot(range(1, len(probs) + 1), probs, marker=".", label=printable(row.method))
    axis.set(title="levels", xlabel="level", ylabel="chance from the level before", ylim=(0, 1))
    axis.legend(fontsize="small")


def _quantiles(axis: Any, rows: list[ssfw.Row]) -> None:
    for row in rows:
        logs = np.sort(np.array(row.log_replicates, float))
        logs = logs[np.isfinite(logs)]
        normal = scipy.special.ndtri((np.arange(logs.size) + 0.5) / logs.size)
        (points,) = axis.plot(normal, logs, ".")
        axis.plot(normal, logs.mean() + logs.std() * normal, lw=0.8, color=points.get_color())
    axis.set(title="normal Q-Q plot", xlabel="normal quantile", ylabel="log replicate")
