"""Estimates and their variances against a swept value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ssfw._core.base.layout import printable
from ssfw._core.results.axes import panels, plain_log_labels
from ssfw._core.results.cells import settings
from ssfw._core.results.rows import Row, grouped, half_width
from ssfw._core.results.slopes import Slope, relative_errors, series


def sweep(
    figure: Any, result: list[Row], subject: Callable[[Row], str], fits: Sequence[Slope]
) -> None:
    """The estimate, the variance and the relative error, against the first swept name."""
    name = next(iter(result[0].sweep))
    values = [row.sweep[name] for row in result]
    numeric = all(type(value) in (int, float) for value in values)
    wide = numeric and min(values) > 0 and max(values) >= 4 * min(values)
    groups, relative_error = grouped(result, subject), relative_errors(result)
    slopes = {
        (s.method, s.quantity, s.wrt, (*s.fixed.items(),)): s for s in fits if s.against == name
    }
    axes = panels(figure, 3 * len(groups), 3, (4.4, 3.6))
    for index, (heading, rows) in enumerate([*groups.items()][: len(axes) // 3]):
        left, middle, right = axes[3 * index : 3 * index + 3]
        lines = series(rows, name)
        for colour, (key, line) in enumerate(lines.items()):
            method, *_, fixed = key
            varied = len({other[-1] for other in lines}) > 1
            label = printable(f"{method}, {settings(dict(fixed))}" if varied else method)
            x = [row.sweep[name] if numeric else printable(str(row.sweep[name])) for row in line]
            style: dict[str, Any] = {"marker": "o", "markersize": 4, "color": f"C{colour}"}
            estimates, widths = [row.estimate for row in line], [half_width(row) for row in line]
            left.errorbar(x, estimates, widths, capsize=3, label=label, **style)
            for axis, field, y in (
                (middle, "variance", [row.variance for row in line]),
                (right, "relative_error", [relative_error(row) for row in line]),
            ):
                if all(value > 0 for value in y):
                    fitted = f"slope {getattr(slopes[key], field):.2f}" if key in slopes else None
                    axis.plot(x, y, label=fitted, **style)
                    axis.set_yscale("log")
        titles = (heading, "variance of one sample", "relative error of one sample")
        for axis, text in zip((left, middle, right), titles, strict=True):
            axis.set(title=printable(text), xlabel=printable(name))
            if wide:
                axis.set_xscale("log")
            plain_log_labels(axis)
            if axis.get_legend_handles_labels()[0]:
                axis.legend(fontsize="small")
