"""What a result's tables, notes and plot hold. A task changes what is its own, in a subclass."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from ssfw._core.base.layout import count, significant
from ssfw._core.diagnostics import Diagnostic
from ssfw._core.results import plots
from ssfw._core.results.cells import CELLS, Cell, detail, settings
from ssfw._core.results.rows import UNAFFECTED, Row, Skip, grouped
from ssfw._core.results.sweep_plot import sweep

if TYPE_CHECKING:
    from ssfw._core.results.result import Result

_SCOPES = {
    "method": "",
    "quantity": "of ",
    "wrt": "wrt ",
    "quantile": "quantile ",
    "time": "time ",
    "sweep": "",
}
_MOST_NAMED = 4


@dataclass(frozen=True)
class TextTable:
    """Cells of plain text, under a title and a header."""

    title: str
    """The line above the table."""
    header: Sequence[str]
    """The names of the columns."""
    body: Sequence[Sequence[str]]
    """The cells, row by row."""


class View:
    """How one result is shown. A column that is not in `cells` shows the detail of its name.

    Args:
        result: The result to show.
    """

    preposition: ClassVar[str] = "at"
    """Comes before a row's time, in titles."""
    details: ClassVar[tuple[str, ...]] = ("sd", "bias", "step_bias", "gain", "states")
    """One method's table shows each of these that all its rows have."""
    cells: ClassVar[Mapping[str, Cell]] = {}
    """Further columns, each a function from a row to text."""
    text_columns: ClassVar[tuple[str, ...]] = ("method", "quantity", "wrt", "sweep", "chosen")
    """These are aligned to the left."""
    shows_subjects: ClassVar[bool] = True
    """Whether the column `quantity` holds each row's subject, or only the quantity's name."""
    fits_slopes: ClassVar[bool] = False
    """Whether a sweep shows how one sample's variance scales."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.rows: list[Row] = list(result.results)

    def subject(self, row: Row) -> str:
        """What `row` estimates. A swept keyword's value is in `row.sweep`."""
        return row.quantity

    def title(self, row: Row) -> str:
        """The subject of `row`, with its time and its swept values."""
        swept = settings({name: value for name, value in row.sweep.items() if name != "time"})
        title = f"{self.subject(row)} {self._when(row)}".strip()
        return f"{title}, {swept}" if swept else title

    def ordered(self, rows: Iterable[Row]) -> list[Row]:
        """Those of `rows` that are to be shown, in their order."""
        return list(rows)

    def columns(self, rows: Sequence[Row]) -> list[str]:
        """The names of the columns in a table of one method's `rows`."""
        first = rows[0]
        keys = {"wrt": first.wrt or None, "time": first.time, "quantile": first.quantile}
        labels = ["quantity", *(name for name, value in keys.items() if value is not None)]
        details = [name for name in self.details if all(name in row.details for row in rows)]
        if "approximation" in first.details:
            return [*labels, "estimate", *details]
        samples = [] if "states" in details else ["samples"]
        return [*labels, "estimate", "95% interval", *details, *samples]

    def compared_columns(self) -> list[str]:
        """The names of the columns in a table with a row for each method."""
        error = ["error"] if any("error" in row.details for row in self.rows) else []
        return ["method", "estimate", "± 95%", *error, "samples", "events", "seconds", "efficiency"]

    def table(self, title: str, header: Sequence[str], rows: Iterable[Row]) -> TextTable:
        """Make a table of rows.

        Args:
            title: The line above it.
            header: The names of its columns.
            rows: The rows, one for each line.

        Returns:
            The table, with its cells as text.
        """
        own = {"quantity": self.subject} if self.shows_subjects else {}
        known = {**CELLS, **own, **self.cells}
        cells = [known.get(name) or detail(name) for name in header]
        return TextTable(title, header, [[cell(row) for cell in cells] for row in rows])

    def method_tables(self) -> Iterator[TextTable]:
        """The tables of a result with one method and no sweep. Quantiles have their own."""
        parts = grouped(self.ordered(self.rows), lambda row: row.quantile is not None)
        for place, rows in enumerate(parts.values()):
            yield self.table("quantiles" if place else self.cost(), self.columns(rows), rows)

    def cost(self) -> str:
        """The first row's method, with its events and seconds."""
        first = self.rows[0]
        work = f"{count(first.events)} events in " if first.events else ""
        return f"{first.method}: {work}{significant(first.seconds, 2)} seconds"

    def tables(self) -> Iterator[TextTable]:
        """All that the text shows between the heading and the notes."""
        if not self.rows:
            return
        if self.rows[0].sweep:
            yield from self._sweep_tables()
        elif len({row.method for row in self.rows}) > 1:
            groups = grouped(self.rows, lambda row: row.target)
            for first in self.ordered(rows[0] for rows in groups.values()):
                yield self.table(self.title(first), self.compared_columns(), groups[first.target])
        else:
            yield from self.method_tables()

    def heading(self) -> str:
        """The first line: the task, the model and the seed."""
        result, question = self.result, self.result.question
        parts = [f"{result.task}: {question['model']}"]
        if question.get("initial"):  # data draw nothing
            parts.append(f"seed {result.seed}")
        if question.get("average"):
            parts.append(f"averages from time {question['burn_in'] or 0:.10g}")
        if question.get("steady_state"):
            parts.append("steady state")
            for name, digits in (("relaxation_time", 2), ("burn_in", 10), ("horizon", 10)):
                values = {row.details[name] for row in self.rows if name in row.details}
                if len(values) == 1:
                    parts.append(f"{name.replace('_', ' ')} {significant(values.pop(), digits)}")
        return ", ".join([*parts, "interrupted"] if result.interrupted else parts)

    def notes(self) -> list[str]:
        """The lines below the tables: what was chosen, what is approximate, what was skipped."""
        picked = [row for row in self.ordered(self.rows) if "chosen" in row.details]
        choices = grouped(picked, _choice)
        biased = [row for row in self.rows if "simulator_bias" in row.details]
        biased = [row for row in biased if not {"bias", "step_bias"} & row.details.keys()]
        biases = grouped(biased, lambda row: f"{row.simulator_bias}; the interval leaves that out")
        rough = {r.method: r.approximation for r in self.rows if "approximation" in r.details}
        skips: dict[tuple[str, str, bool], list[str]] = {}
        for skip in self.result.skipped:
            skips.setdefault((skip.method, skip.reason, not skip.wrt), []).append(skip.wrt or "")
        return [
            *(_scope(rows, picked) + text for text, rows in choices.items()),
            *(_scope(rows, self.rows) + text for text, rows in biases.items()),
            *(f"{name} is approximate, and has no interval: {how}" for name, how in rough.items()),
            *(
                f"skipped {Skip(method=method, wrt=', '.join(filter(None, names)), reason=reason)}"
                for (method, reason, _), names in skips.items()
            ),
        ]

    def warnings(self) -> list[str]:
        """The lines for each distinct note and then each warning, with the rows they are about."""
        affected: dict[Diagnostic, list[Row]] = {}
        for row in self.rows:
            for each in row.diagnostics:
                if each.code != UNAFFECTED.code:  # a task's own notes tell of those
                    affected.setdefault(each, []).append(row)
        return [
            f"{each.level}: {_scope(affected[each], self.rows)}{each}"
            for each in sorted(affected, key=lambda each: each.level != "note")
        ]

    def plot(self, figure: Any) -> None:
        """Draw on a Matplotlib `figure`: a sweep, curves over time, or the methods side by side."""
        if self.rows[0].sweep:
            sweep(figure, self.rows, self.subject, self.result.slopes)
        elif len({row.time for row in self.rows}) > 1:
            self.plot_over_time(figure)
        else:
            plots.comparison(figure, self.ordered(self.rows), self.title)

    def plot_over_time(self, figure: Any) -> None:
        """Draw on `figure` a panel for each subject, with any paths, quantiles and histogram."""
        plots.over_time(figure, self.rows, self.subject, self.result._trace)

    def plot_laws(self, figure: Any) -> None:
        """Draw on `figure` each quantity's distribution: its `histogram` and any quantiles."""
        plots.histograms(figure, self.rows)

    def _when(self, row: Row) -> str:
        question = self.result.question
        if question.get("steady_state"):
            return "at steady state" + ("" if row.time is None else f", horizon {row.time:.10g}")
        if question.get("average"):
            return f"averaged from time {question['burn_in'] or 0:.10g} to {row.time:.10g}"
        return "" if row.time is None else f"{self.preposition} time {row.time:.10g}"

    def _sweep_tables(self) -> Iterator[TextTable]:
        timed, header = "time" in self.rows[0].sweep, ["sweep", *self.compared_columns()]
        if self.fits_slopes:
            header.insert(header.index("samples"), "variance")
        groups = grouped(self.rows, lambda row: (self.subject(row), None if timed else row.time))
        for rows in groups.values():
            heading = self.subject(rows[0]) if timed else self.title(replace(rows[0], sweep={}))
            yield self.table(heading, header, rows)
        if slopes := self.result.slopes:
            body = [
                [s.method, s.quantity, s.wrt or "", s.against, settings(s.fixed)]
                + [f"{value:.2f}" for value in (s.variance, s.relative_error)]
                for s in slopes
            ]
            names = ["method", "quantity", "wrt", "against", "with", "variance", "relative error"]
            yield TextTable("slopes on log-log axes", names, body)


def _choice(row: Row) -> str:
    chooser = "the default" if row.chosen == row.method else row.method
    return f"{chooser} chose {row.chosen}: {row.why}"


def _scope(rows: Sequence[Row], among: Sequence[Row]) -> str:
    """The fewest words that single out `rows`."""
    parts = []
    for name, label in _SCOPES.items():
        shown = list(dict.fromkeys(map(CELLS[name], rows)))
        if all(shown) and len(shown) < len(set(map(CELLS[name], among))):
            more = f" and {len(shown) - _MOST_NAMED} more" if shown[_MOST_NAMED:] else ""
            parts.append(f"{label}{', '.join(shown[:_MOST_NAMED])}{more}")
    return f"({'; '.join(parts)}) " if parts else ""
