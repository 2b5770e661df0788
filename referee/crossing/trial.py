"""Put one case to ssfw, and say how it ended."""

from __future__ import annotations

import logging
import math
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler

import ssfw
from referee.causes import excuses
from referee.crossing.cases import Case, Run, draw_case
from referee.judge import FAR, answer_of, miss_of, model_of

FAULTS = ("crash", "overrun", "gross miss")
DEFAULT_SECONDS = 60  # of each method, where a run has no limit of its own
# Past the limit a run may use ssfw's own allowance of a second, load its kernels and sum up.
_LATE_SECONDS, _LATE_SHARE = 3.0, 0.1
_LATE_RUNS = 2  # one may be the fault of a busy machine


@dataclass(frozen=True)
class Outcome:
    """A `verdict` is in `FAULTS`, or "refused", "warned", "miss", "vague", "right", "answered".

    A miss is within `FAR` half-widths, as one in twenty should be. A vague interval holds the true
    value, but is wider than it. A case that is just "answered" has no true value to compare.
    """

    number: int
    description: str
    events: float
    verdict: str
    detail: str = ""
    seconds: float = 0.0


class _Ended(Exception):
    """A run gave no rows. Its arguments are the verdict and the reason."""


def try_case(seed: int, number: int, most_events: float = 1e8, *, timed: bool = True) -> Outcome:
    """Unless it is `timed`, no run counts as an overrun."""
    case, began = draw_case(seed, number, most_events), time.perf_counter()
    try:
        verdict, detail = _judged(case, timed)
    except _Ended as end:
        verdict, detail = end.args
    seconds = time.perf_counter() - began
    return Outcome(number, case.description, case.events, verdict, detail, seconds)


def _judged(case: Case, timed: bool) -> tuple[str, str]:
    question, rows = case.run.question, _rows(case.run, case.plots, timed)
    true, slack = question.true, question.slack
    doubts: tuple[str, ...] = ()
    if case.twin:
        (other,), factor = _rows(case.twin, False, timed), case.run.unit / case.twin.unit
        true, doubts = other.estimate * factor, other.warnings
        slack += abs(factor) * (other.ci[1] - other.ci[0]) / 2
    if math.isnan(true) or math.isnan(slack):
        return "answered", ""
    verdicts = []
    for row in rows:
        estimate, interval = answer_of(question.task, row)
        miss = miss_of(estimate, interval, true, slack)
        verdict = "right" if miss <= 1 else "miss" if miss <= FAR else "gross miss"
        if verdict != "right" and excuses((*row.warnings, *doubts)):
            verdict = "warned"
        if verdict == "right" and 0 < 2 * abs(true) < interval[1] - interval[0] and not case.twin:
            verdict = "vague"
        method = row.details.get("chosen", row.method)
        detail = f"{estimate:.7g} in [{interval[0]:.7g}, {interval[1]:.7g}] for {true:.7g}"
        verdicts.append((verdict, "; ".join([f"{detail}, by {method}", *row.warnings])))
    order = ("gross miss", "miss", "warned", "right", "vague")
    return min(verdicts, key=lambda each: order.index(each[0]))


def _rows(run: Run, plots: bool, timed: bool) -> list[ssfw.Row]:
    """The row that was asked for, from each method that is not an approximation."""
    result, seconds = _result(run, plots)
    if timed:
        _check_time(run, seconds)
    if isinstance(result, ssfw.SsfwError):
        raise _Ended("refused", str(result))
    wanted = {"quantile": None, **run.question.row}
    if sweep := run.question.keywords.get("sweep"):  # its last point is the model's own
        wanted["sweep"] = {name: values[-1] for name, values in sweep.items()}
    found = {
        row.method: row
        for row in result
        if all(getattr(row, key) == value for key, value in wanted.items())
        and "approximation" not in row.details
    }
    if not found:
        raise _Ended("refused", "; ".join(map(str, result.skipped)))
    return [*found.values()]


def _check_time(run: Run, seconds: float) -> None:
    """The limit leaves compiling out. So a late run is timed again, once it has none to do."""
    keywords = run.question.keywords
    if "max_seconds" not in keywords and {"method", "sweep"} & keywords.keys():
        # Each method and each point then has a limit of its own.
        return
    limit, late = keywords.get("max_seconds", DEFAULT_SECONDS), 0
    while seconds > (1 + _LATE_SHARE) * limit + _LATE_SECONDS:
        if late == _LATE_RUNS:
            raise _Ended("overrun", f"{seconds:.1f} s for a limit of {limit} s")
        with _records_of("ssfw.compiler") as compilations:
            seconds = _result(run, False)[1]
        late += not compilations


@contextmanager
def _records_of(name: str) -> Iterator[list[logging.LogRecord]]:
    log, handler = logging.getLogger(name), BufferingHandler(10_000)
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield handler.buffer
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _result(run: Run, plots: bool) -> tuple[ssfw.Result | ssfw.SsfwError, float]:
    began, question = time.perf_counter(), run.question
    with _crashes_caught():
        try:
            result = ssfw.run(question.task, model_of(run.model), workers=1, **question.keywords)
        except ssfw.SsfwError as error:
            return error, time.perf_counter() - began
        seconds = time.perf_counter() - began
        str(result), result.to_json()
        if plots:
            result.plot()
    return result, seconds


@contextmanager
def _crashes_caught() -> Iterator[None]:
    """Also those that a comparison turned into a skip, and NumPy's warnings on the terminal."""
    with _records_of("ssfw.faults") as faults, warnings.catch_warnings(record=True) as printed:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield
        except Exception:
            raise _Ended("crash", traceback.format_exc(limit=-6)) from None
    for record in faults:
        assert record.exc_info
        raise _Ended("crash", "".join(traceback.format_exception(record.exc_info[1], limit=-6)))
    for each in printed:
        raise _Ended("crash", f"{each.filename}, line {each.lineno}: {each.message}")
