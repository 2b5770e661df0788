"""A view as text, as HTML and as a picture."""

from __future__ import annotations

import html
import io
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ssfw._core.base.files import atomic_write
from ssfw._core.base.layout import fitted, message, paragraph, printable
from ssfw._core.errors import InputError, unknown
from ssfw._core.results.view import View


def as_text(view: View) -> str:
    lines, texts = [paragraph(view.heading())], (*view.text_columns, "against", "with")
    for table in view.tables():
        left = [index for index, name in enumerate(table.header) if name in texts]
        lines += ["", paragraph(table.title), *fitted([table.header, *table.body], left)]
    if notes := view.notes():
        lines += ["", *map(paragraph, notes)]
    return "\n".join(lines)


def warning_lines(view: View) -> list[str]:
    return [*map(message, view.warnings())]


def as_html(view: View) -> str:
    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    parts = [tagged("p", [view.heading()])]
    for table in view.tables():
        lines = [tagged("th", table.header), *(tagged("td", cells) for cells in table.body)]
        content = "".join(f"<tr>{line}</tr>" for line in lines)
        parts.append(f"<table>{tagged('caption', [table.title])}{content}</table>")
    return "\n".join([*parts, tagged("p", [*view.notes(), *warning_lines(view)])])


def plot_format(path: str | os.PathLike[str]) -> str:
    """The image format of a path that a plot can be saved to."""
    from matplotlib.backend_bases import FigureCanvasBase

    kind = Path(path).suffix.lower().removeprefix(".")
    known = sorted(FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"})
    if kind not in known:
        raise InputError(f"cannot write {path}: {unknown('image format', kind, known)}")
    return kind


def as_figure(view: View, path: str | os.PathLike[str] | None) -> Any:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    if not view.rows:
        raise InputError("there is nothing to plot: the result has no rows")
    # Users' names are text, even with dollar signs in them.
    with mpl.rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}):
        figure = Figure(layout="constrained")
        figure.suptitle(printable(f"{view.result.task}: {view.result.question['model']}"))
        view.plot(figure)
    # A notebook learns to draw figures only once pyplot is in use, which it may never be.
    figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
    if path is not None:
        kind = plot_format(path)
        with atomic_write(path) as file:
            figure.savefig(file, format=kind, dpi=130)
    return figure


def _as_png(figure: Any) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
