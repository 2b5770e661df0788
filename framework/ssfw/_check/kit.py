"""From a method's record to the problems that it serves, and the checks on each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ssfw._check import parts, statistics
from ssfw._check.findings import Finding, Report
from ssfw._check.problems import Problem, problems
from ssfw._errors import Declined, InputError, describe, located, unknown
from ssfw._output.rows import Row
from ssfw._registry.methods import Choice, as_choice, read_number, read_options
from ssfw._registry.records import RECORD_TYPES, Estimator, Format, Record, Variance
from ssfw._registry.registry import registry
from ssfw._run import tasks

REPEATS = 100
_LEAST_REPEATS = 5
_POSTERIOR_COST = 5
_TASKS = {
    "simulator": "simulate",
    "coupling": "sensitivity",
    "importance": "probability",
    "variance": "variance",
}


def check(method: Any, *, repeats: int = REPEATS) -> list[Report]:
    """Run the conformance checks on a method: a record, `NAME` or `KIND.NAME`, with any options.

    There is a report for each kind that has the name. `repeats` is the runs of each problem.
    """
    with located("--repeats"):
        if (count := read_number(repeats, whole=True)) < _LEAST_REPEATS:
            raise InputError(f"it must be {_LEAST_REPEATS} or more")
    choice, reports = as_choice(method), []
    for record in _records(choice.target):
        own = Choice(record, choice.options)
        with located(record.name):
            read_options(record, choice.options)
        findings = [*_findings(record, own, count)]
        if all(finding.passed is None for finding in findings):
            findings.append(Finding("all problems", "serves", False, "it answered none of them"))
        reports.append(Report(record.kind, str(own), (*findings,)))
    return reports


def assert_conforms(method: Any, *, repeats: int = REPEATS) -> None:
    """For a test: raise AssertionError with the report unless every check passes."""
    __tracebackhide__ = True
    if failed := [report for report in check(method, repeats=repeats) if not report.passed]:
        raise AssertionError("\n\n".join(map(str, failed)))


def _records(target: str | Record) -> list[Record]:
    if isinstance(target, Record):
        return [target]
    if found := registry().named(target):
        return found
    raise unknown("method", target, {n: 0 for kind in RECORD_TYPES for n in registry().names(kind)})


def _findings(record: Record, choice: Choice, repeats: int) -> Iterator[Finding]:
    if isinstance(record, Format):
        yield from parts.bad_files(record)
        return
    if record.kind == "coupling":
        yield from parts.marginals(choice)
    host, method = _hosted(record, choice)
    for problem in problems():
        if not _serves(record, problem):
            continue
        try:
            yield from _solve(problem, method, host, repeats)
        except Declined as reason:
            yield Finding(problem.name, "serves", None, str(reason))
        except Exception as error:
            yield Finding(problem.name, "runs", False, describe(error))


def _hosted(record: Record, choice: Choice) -> tuple[Record, Choice]:
    """A coupling or an importance function runs inside the preferred estimator that takes one."""
    if record.kind in ("coupling", "importance"):
        for host in registry().records("estimator"):
            for option in host.options:
                if option.type == record.kind:
                    return host, Choice(host, {option.name: choice})
    return record, choice


def _serves(record: Record, problem: Problem) -> bool:
    kind = getattr(problem.model, "kind", "data")
    # The bias of a variance method is that of its assumptions, which independent draws meet.
    assumes = isinstance(record, Variance) and record.biased
    return (
        problem.task in (record.tasks or [_TASKS.get(record.kind)])
        and kind in (record.models or [kind])
        and (problem.independent or not assumes)
    )


def _solve(problem: Problem, method: Choice, host: Record, repeats: int) -> Iterator[Finding]:
    def run(seed: int, workers: int = 1) -> Row:
        model = problem.model(seed) if callable(problem.model) else problem.model
        task = getattr(tasks, problem.task)
        (row,) = task(model, method=method, seed=seed, workers=workers, **problem.keywords)
        assert isinstance(row, Row)
        return row

    def same(one: Row, other: Row) -> bool:
        return (one.estimate, one.ci) == (other.estimate, other.ci)

    rows = [run(0)]
    if (isinstance(host, Estimator) and not host.sampled) or getattr(host, "solve", None):
        yield statistics.solution(problem, rows[0])
        return
    if problem.task == "posterior":
        repeats = max(repeats // _POSTERIOR_COST, _LEAST_REPEATS)
    rows += map(run, range(1, repeats))
    if statistics.is_exact(problem, rows):
        yield statistics.solution(problem, rows[-1])
        return
    yield from statistics.repeats(problem, rows, biased=host.biased)
    repeated, varies = same(rows[0], run(0)), not all(same(rows[0], row) for row in rows)
    detail = f"one seed gives {'the same' if repeated else 'other'} numbers again"
    detail += "" if varies else ", but so does every seed"
    yield Finding(problem.name, "seeding", repeated and varies, detail)
    alike = same(rows[0], run(0, workers=3))
    detail = (
        f"three workers give {'the same' if alike else 'other'} numbers "
        f"{'as' if alike else 'than'} one"
    )
    yield Finding(problem.name, "workers", alike, detail)
