"""A result as text and as HTML."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from ssfw._output.layout import (
    UNDEFINED,
    count,
    fitted,
    message,
    paragraph,
    significant,
    to_precision,
)
from ssfw._output.rows import UNAFFECTED, Row, Skip, elasticity_width

if TYPE_CHECKING:
    from ssfw._output.result import Result

_LEVELS_SHOWN = 12
_ELASTICITY_DECIMALS = 5
_DETAILS = ("sd", "elasticity", "bias", "importance", "gain", "states", "mcse", "ess", "rhat")
Key = TypeVar("Key", bound=Hashable)


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def half_width(row: Row) -> float:
    return (row.ci[1] - row.ci[0]) / 2


def ranked(rows: Iterable[Row]) -> list[Row]:
    """Derivatives of each quantity at each time, the largest elasticity first.

    Those that are 0 by the model's structure are left out, unless there are no others.
    """
    rows = list(rows)
    rows = [row for row in rows if not row.details.get("unaffected")] or rows
    ordered = []
    for same in grouped(rows, lambda row: row.quantity).values():
        for group in grouped(same, lambda row: row.time).values():
            ordered += sorted(group, key=_rank)
    return ordered


def _rank(row: Row) -> float:
    size = abs(row.details.get("elasticity", math.nan))
    return math.inf if math.isnan(size) else -size


def subject(row: Row, result: Result) -> str:
    if result.task == "probability":
        return f"P({row.quantity})"
    if result.task == "posterior":
        return f"posterior of {row.quantity}"
    if result.task == "variance":
        return f"asymptotic variance of {row.quantity}"
    return f"d E[{row.quantity}] / d {row.wrt}" if row.wrt else f"E[{row.quantity}]"


def title(row: Row, result: Result) -> str:
    swept = {name: value for name, value in row.sweep.items() if name != "time"}
    return f"{subject(row, result)} {_when(row, result)}".strip() + (
        f", {settings(swept)}" if swept else ""
    )


def settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_setting(value)}" for name, value in values.items())


def _setting(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _when(row: Row, result: Result) -> str:
    if result.question.get("steady_state"):
        return "at steady state" + ("" if row.time is None else f", horizon {row.time:.10g}")
    if result.question.get("average"):
        return f"averaged from time {result.question['burn_in'] or 0:.10g} to {row.time:.10g}"
    preposition = {"probability": "by", "variance": "from a run to"}.get(result.task, "at")
    return "" if row.time is None else f"{preposition} time {row.time:.10g}"


def _detail(name: str, digits: int) -> Callable[[Row], str]:
    return lambda row: significant(row.details.get(name, math.nan), digits)


def _shortened(label: str) -> str:
    return label if len(label) <= 80 else f"{label[:72]}...{label[-5:]}"


def _least_shown(row: Row) -> float:
    """Seven digits of a solver's answer are enough beside sampled ones."""
    return 1e-5 * abs(row.estimate) if half_width(row) and not row.stderr else 0.0


def _interval(row: Row) -> str:
    return "[{}, {}]".format(*(to_precision(end, half_width(row)) for end in row.ci))


def _elasticity(row: Row) -> str:
    """With its 95% half-width, and with few enough digits to compare down a column."""
    value, width = row.details.get("elasticity", math.nan), elasticity_width(row)
    if not (row.stderr and 0 < width < math.inf):
        return significant(value, 4)
    decimals = min(max(1 - math.floor(math.log10(width)), 0), _ELASTICITY_DECIMALS)
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {width:.{decimals}f}"


_CELLS: dict[str, Callable[[Row], str]] = {
    "method": lambda row: _shortened(row.method),
    "quantity": lambda row: row.quantity,
    "wrt": lambda row: row.wrt or "",
    "sweep": lambda row: settings(row.sweep),
    "time": lambda row: "" if row.time is None else f"{row.time:.10g}",
    "estimate": lambda row: to_precision(row.estimate, max(half_width(row), _least_shown(row))),
    "95% interval": _interval,
    "± 95%": lambda row: significant(half_width(row), 2 if row.stderr else 1),
    "error": _detail("error", 2),
    "mean": lambda row: to_precision(row.mean, row.details.get("mcse", math.nan)),
    "mcse": _detail("mcse", 3),
    "ess": _detail("ess", 3),
    "rhat": lambda row: (
        f"{row.rhat:.3f}" if not math.isnan(row.details.get("rhat", math.nan)) else UNDEFINED
    ),
    "asymptotic variance": lambda row: to_precision(row.estimate, half_width(row)),
    "sd": _detail("sd", 4),
    "elasticity": _elasticity,
    "chosen": lambda row: row.chosen.partition(":")[0],
    "bias": _detail("bias", 2),
    "importance": lambda row: str(row.details.get("importance", UNDEFINED)),
    "gain": _detail("gain", 2),
    "error² x draws": lambda row: significant(
        row.details.get("squared_relative_error", math.nan) * row.details.get("random_numbers", 0),
        2,
    ),
    "states": lambda row: count(row.states),
    "variance": lambda row: significant(row.variance or math.nan, 3),
    "samples": lambda row: count(row.samples) if row.samples else UNDEFINED,
    "events": lambda row: count(row.events) if row.events or row.samples else UNDEFINED,
    "seconds": lambda row: significant(row.seconds, 2),
    "efficiency": lambda row: significant(row.efficiency, 2),
}
_TEXT_COLUMNS = ("method", "quantity", "wrt", "sweep", "importance", "chosen", "against", "with")


@dataclass(frozen=True)
class _Table:
    title: str
    header: list[str]
    body: list[list[str]]

    @classmethod
    def of(cls, title: str, header: list[str], rows: Iterable[Row]) -> _Table:
        return cls(title, header, [[_CELLS[name](row) for name in header] for row in rows])


def _tables(result: Result) -> Iterator[_Table]:
    if not result.results:
        return
    rare = result.task == "probability"
    compared = ["method", "estimate", "95% interval" if rare else "± 95%"]
    compared += ["error"] * any("error" in row.details for row in result)
    cost = ["samples", "events", "seconds", "efficiency", *["gain", "error² x draws"] * rare]
    if result.task == "posterior":
        compared, cost = (
            ["method", "estimate", "95% interval", "sd"],
            ["ess", "rhat", "samples", "seconds", "efficiency"],
        )
    if result.task == "variance":
        cost = ["mean", "mcse", "ess", "seconds"]
    if result[0].sweep:
        yield from _sweep_tables(
            result, [*compared, *["variance"] * (result.task in ("simulate", "sensitivity")), *cost]
        )
    elif len({row.method for row in result}) > 1:
        for rows in _compared(result):
            yield _Table.of(title(rows[0], result), [*compared, *cost], rows)
    else:
        yield _single_method(result)
        if levels := result[0].details.get("levels"):
            yield _levels(levels)
        if rates := result[0].details.get("acceptance"):
            yield _Table(
                "acceptance rates",
                list(rates),
                [[significant(_or_nan(r), 2) for r in rates.values()]],
            )


def _compared(result: Result) -> list[list[Row]]:
    groups = grouped(result, lambda row: row.target)
    firsts = [rows[0] for rows in groups.values()]
    return [groups[row.target] for row in (ranked(firsts) if firsts[0].wrt else firsts)]


def _levels(levels: list[dict[str, Any]]) -> _Table:
    header = list(levels[0])
    body = [[significant(_or_nan(level[name]), 4) for name in header] for level in levels]
    body[-1][0] = "event"
    if len(body) > _LEVELS_SHOWN:
        body[_LEVELS_SHOWN // 2 : -_LEVELS_SHOWN // 2] = [["..."] * len(header)]
    return _Table(f"{len(levels)} levels", header, body)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _single_method(result: Result) -> _Table:
    first = result[0]
    header = ["quantity", *["wrt"] * bool(first.wrt), *["time"] * (first.time is not None)]
    header += ["estimate", "95% interval"]
    rows = ranked(result) if first.wrt else list(result)
    header += [name for name in _DETAILS if all(name in row.details for row in rows)]
    if result.task == "variance":
        header = ["quantity", "mean", "mcse", "ess", *["rhat"] * ("rhat" in first.details)]
        header += ["asymptotic variance", "95% interval", *["states"] * ("states" in first.details)]
    header += ["samples"] * ("states" not in header)
    work = f"{count(first.events)} events in " if first.events else ""
    heading = f"{first.method}: {work}{significant(first.seconds, 2)} seconds"
    if first.wrt and len({(row.quantity, row.time) for row in rows}) == 1 and len(rows) > 1:
        # One gradient: what all its rows share goes above them, to leave room.
        header += ["chosen"] * (len({row.details.get("chosen") for row in rows}) > 1)
        shared = title(replace(first, wrt="parameter"), result)
        heading, header = (
            f"{shared}; {heading}",
            [n for n in header if n not in ("quantity", "time")],
        )
    return _Table.of(heading, header, rows)


def _sweep_tables(result: Result, header: list[str]) -> Iterator[_Table]:
    timed = "time" in result[0].sweep
    for rows in grouped(
        result, lambda row: (subject(row, result), None if timed else row.time)
    ).values():
        heading = subject(rows[0], result) if timed else title(replace(rows[0], sweep={}), result)
        yield _Table.of(heading, ["sweep", *header], rows)
    if slopes := result.slopes:
        body = [
            [s.method, s.quantity, s.wrt or "", s.against, settings(s.fixed)]
            + [f"{value:.2f}" for value in (s.variance, s.relative_error)]
            for s in slopes
        ]
        names = ["method", "quantity", "wrt", "against", "with", "variance", "relative error"]
        yield _Table("slopes on log-log axes", names, body)


def _heading(result: Result) -> str:
    parts = [f"{result.task}: {result.question['model']}"]
    parts += [f"seed {result.seed}"] * bool(result.question.get("initial"))  # data draw nothing
    if result.question.get("average"):
        parts.append(f"averages from time {result.question['burn_in'] or 0:.10g}")
    if result.question.get("steady_state"):
        parts.append("steady state")
        for name, digits in (("relaxation_time", 2), ("burn_in", 10), ("horizon", 10)):
            values = {row.details[name] for row in result if name in row.details}
            if len(values) == 1:
                parts.append(f"{name.replace('_', ' ')} {significant(values.pop(), digits)}")
    return ", ".join(parts + ["interrupted"] * result.interrupted)


def _choices(result: Result) -> list[str]:
    """What a method that picks among others chose, and why."""
    lines = []
    picked = [
        row for row in result if "chosen" in row.details and not row.details.get("unaffected")
    ]
    for (method, chosen, why), rows in grouped(
        picked, lambda r: (r.method, r.chosen, r.why)
    ).items():
        lines.append(
            f"{_scope(rows, replace(result, results=(*picked,)))}{method} chose {chosen}: {why}"
        )
    return lines


def _left_out(result: Result) -> list[str]:
    """The derivatives that are 0 by the model's structure, once for each set of parameters."""
    idle = [row for row in result if row.details.get("unaffected")]
    names = {
        quantity: tuple(dict.fromkeys(str(row.wrt) for row in rows))
        for quantity, rows in grouped(idle, lambda row: row.quantity).items()
    }
    return [
        f"{', '.join(parameters)} cannot affect {', '.join(quantities)}: "
        f"{'that derivative is' if len(parameters) == 1 else 'those derivatives are'} exactly 0"
        for parameters in dict.fromkeys(names.values())
        for quantities in [[quantity for quantity in names if names[quantity] == parameters]]
    ]


def _notes(result: Result) -> list[str]:
    """A reason to skip that several parameters share is given once."""
    skips: dict[tuple[str, str, bool], list[str]] = {}
    for skip in result.skipped:
        skips.setdefault((skip.method, skip.reason, not skip.wrt), []).append(skip.wrt or "")
    skipped = [
        f"skipped {Skip(method=method, wrt=', '.join(filter(None, names)), reason=reason)}"
        for (method, reason, _), names in skips.items()
    ]
    return [*_choices(result), *_left_out(result), *skipped]


def as_text(result: Result) -> str:
    lines = [paragraph(_heading(result))]
    for table in _tables(result):
        left = [index for index, name in enumerate(table.header) if name in _TEXT_COLUMNS]
        lines += ["", paragraph(table.title), *fitted([table.header, *table.body], left)]
    if notes := _notes(result):
        lines += ["", *map(paragraph, notes)]
    return "\n".join(lines)


def warning_lines(result: Result) -> list[str]:
    """Each distinct warning once, with the rows that it is about."""
    affected: dict[str, list[Row]] = {}
    for row in result:
        for warning in (each for each in row.warnings if each != UNAFFECTED):
            affected.setdefault(warning, []).append(row)
    return [
        message(f"warning: {_scope(rows, result)}{warning}") for warning, rows in affected.items()
    ]


def _scope(rows: list[Row], result: Result) -> str:
    """The fewest words that single out `rows`."""
    parts = []
    labels = {"method": "", "quantity": "of ", "wrt": "wrt ", "time": "time ", "sweep": ""}
    for name, label in labels.items():
        shown = list(dict.fromkeys(map(_CELLS[name], rows)))
        if len(shown) < len(set(map(_CELLS[name], result))):
            more = f" and {len(shown) - 4} more" if shown[4:] else ""
            parts.append(f"{label}{', '.join(shown[:4])}{more}")
    return f"({'; '.join(parts)}) " if parts else ""


def as_html(result: Result) -> str:
    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    parts = [tagged("p", [_heading(result)])]
    for table in _tables(result):
        lines = [tagged("th", table.header), *(tagged("td", cells) for cells in table.body)]
        content = "".join(f"<tr>{line}</tr>" for line in lines)
        parts.append(f"<table>{tagged('caption', [table.title])}{content}</table>")
    notes = [*_notes(result), *warning_lines(result)]
    return "\n".join([*parts, tagged("p", notes)])
