"""The progress bar on standard error."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Self

from ssfw._core.base.layout import count, printable

while_compiling: ContextVar[Callable[[], AbstractContextManager[Any]]] = ContextVar(
    "while_compiling", default=nullcontext
)
"""Entered around each compilation, so that a progress bar can say so."""


class ProgressBar:
    """A progress bar that shows only on a terminal or in a notebook, and leaves nothing behind."""

    def __init__(self, *, visible: bool) -> None:
        self._display: Any = None
        self._task: Any = None
        self._forecast = ""
        if visible and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            from rich import console, progress

            self._display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(bar_width=None),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.fields[status]}", markup=False),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                refresh_per_second=5,
            )

    def __enter__(self) -> Self:
        if self._display:
            self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._display:
            self._display.stop()

    def begin(self, label: str) -> None:
        if self._display:
            if self._task is not None:
                self._display.remove_task(self._task)
            self._task = self._display.add_task(printable(label), total=None, status="preparing")

    @contextmanager
    def compiling(self) -> Iterator[None]:
        self._show(status="compiling")
        yield
        self._show(status="preparing")

    def forecast(self, seconds: float | None) -> None:
        """The next update says that the tolerance will take this long."""
        self._forecast = "" if seconds is None else f", {_duration(seconds)} to the tolerance"

    def update(self, fraction: float, events: int) -> None:
        self._show(total=1, completed=fraction, status=f"{count(events)} events{self._forecast}")

    def _show(self, **fields: Any) -> None:
        if self._display and self._task is not None:
            self._display.update(self._task, **fields)


def _duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("min", 60), ("h", 3600)):
        if seconds < 100 * size:
            return f"about {math.ceil(seconds / size)} {unit}"
    return "days"
