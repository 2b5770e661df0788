"""Hand over a result: on the terminal, and in the files that were asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import click

from ssfw._cli.file_names import at_home
from ssfw._core.base.files import check_writable
from ssfw._core.errors import Interrupted, SchedulerLostError
from ssfw._core.results.rendering import as_text, plot_format, warning_lines
from ssfw._core.results.result import Result, result_format, view_of


def deliver(task: Callable[[], Result], as_json: bool, out: str | None, plot: str | None) -> int:
    """Run `task` and hand over its result, even a partial one. Returns the exit status."""
    out, plot = out and at_home(out), plot and at_home(plot)
    for path, read_format in ((out, result_format), (plot, plot_format)):
        if path is not None:
            read_format(path)
            check_writable(path)
    loss = None
    try:
        result = task()
    except Interrupted as interruption:
        result = interruption.result
    except SchedulerLostError as error:
        result, loss = error.result, error
    try:
        click.echo(result.to_json() if as_json else as_text(view_of(result)))
        for line in warning_lines(view_of(_without_interruption(result) if loss else result)):
            click.echo(line, err=True)
    finally:  # a closed pipe must not cost the user the files
        # An empty result must not replace an earlier file.
        if any(row.samples or not result.interrupted for row in result):
            if out is not None:
                result.save(out)
            if plot is not None:
                result.plot(plot)
    if loss:
        raise loss
    return 130 if result.interrupted else 0


def _without_interruption(result: Result) -> Result:
    """The result less its `interrupted` warnings, for when an error says the same."""
    rows = (
        replace(row, warnings=tuple(d for d in row.diagnostics if d.code != "interrupted"))
        for row in result
    )
    return replace(result, results=tuple(rows))
