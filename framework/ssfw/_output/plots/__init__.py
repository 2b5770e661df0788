"""Choose the plot for a result, and save it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ssfw._errors import InputError, unknown
from ssfw._output.files import atomic_write, check_writable
from ssfw._output.layout import printable
from ssfw._output.layout import significant as significant
from ssfw._output.plots.estimates import comparison, gradient, over_time
from ssfw._output.plots.posterior import posterior
from ssfw._output.plots.rare import rare_event
from ssfw._output.plots.series import chains, error_against_length
from ssfw._output.plots.sweeps import sweep
from ssfw._output.rows import Row as Row
from ssfw._output.slopes import relative_errors as relative_errors
from ssfw._output.slopes import series as series
from ssfw._output.tables import grouped as grouped
from ssfw._output.tables import half_width as half_width
from ssfw._output.tables import settings as settings
from ssfw._output.tables import subject as subject
from ssfw._output.tables import title as title

if TYPE_CHECKING:
    from ssfw._output.result import Result

_FEW_TIMES = 3  # each gets a ranking of its own
_BY_TASK = {"probability": rare_event, "variance": chains, "posterior": posterior}


def check_plot_path(path: str | os.PathLike[str]) -> str:
    """The image format of a path that a plot can be saved to."""
    kind = Path(path).suffix.lower().removeprefix(".")
    known = sorted(FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"})
    if kind not in known:
        raise InputError(f"cannot write {path}: {unknown('image format', kind, known)}")
    check_writable(path)
    return kind


def draw(result: Result, path: str | os.PathLike[str] | None) -> Figure:
    if not result.results:
        raise InputError("there is nothing to plot: the result has no rows")
    # Users' names are text, even with dollar signs in them.
    with mpl.rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}):
        figure = Figure(layout="constrained")
        figure.suptitle(printable(f"{result.task}: {result.question['model']}"))
        if result.task in _BY_TASK and (result.task == "posterior" or not result[0].sweep):
            _BY_TASK[result.task](figure, result)
        elif result.task == "variance":
            error_against_length(figure, result)
        elif result[0].sweep:
            sweep(figure, result)
        elif result[0].wrt is None or len({row.time for row in result}) > _FEW_TIMES:
            over_time(figure, result)
        elif len({row.method for row in result}) > 1:
            comparison(figure, result)
        else:
            gradient(figure, result)
    if path is not None:
        kind = check_plot_path(path)
        with atomic_write(path) as file:
            figure.savefig(file, format=kind, dpi=130)
    return figure
