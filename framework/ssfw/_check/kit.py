"""From a plugin's record to the problems that it supports, and the checks on each."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ssfw._check import definitions, samplers, statistics
from ssfw._check.findings import Finding, Report
from ssfw._core.base.progress import ProgressBar
from ssfw._core.base.values import read_number, read_positive
from ssfw._core.errors import Declined, InputError, describe, located, unknown
from ssfw._core.model.base import Model
from ssfw._core.questions.problem import Problem
from ssfw._core.registry.options import Choice, as_choice, read_options
from ssfw._core.registry.records import (
    RECORD_TYPES,
    Format,
    ModelKind,
    NoiseModel,
    PluginRecord,
    Task,
)
from ssfw._core.registry.registry import registry
from ssfw._core.registry.tasks import run_task
from ssfw._core.results.result import Result
from ssfw._core.results.rows import Row

REPEATS = 100
MAX_SECONDS = 600
_LEAST_REPEATS = 5  # fewer runs give no usable standard error


def check(
    method: Any, *, repeats: int = REPEATS, max_seconds: float = MAX_SECONDS, progress: bool = False
) -> list[Report]:
    """Run the conformance checks on a plugin.

    Args:
        method: A record, `NAME` or `KIND.NAME`, with any options.
        repeats: The runs of each problem.
        max_seconds: The time limit, which may leave fewer runs.
        progress: Whether to show a bar on standard error.

    Returns:
        A report for each kind of plugin that has the name.
    """
    with located("--repeats"):
        if (count := read_number(repeats, whole=True)) < _LEAST_REPEATS:
            raise InputError(f"it must be {_LEAST_REPEATS} or more")
    with located("--max-seconds"):
        seconds = read_positive(max_seconds)
    choice, reports = as_choice(method), []
    records = _records(choice.target)
    with ProgressBar(visible=progress) as bar:
        for record in records:
            own = Choice(record, choice.options)
            with located(record.name):
                read_options(record, choice.options)
            findings = [*_Checking(record, own, count, seconds / len(records), bar).findings()]
            if all(finding.passed is None for finding in findings):
                findings.append(
                    Finding("all problems", "serves", False, "it answered none of them")
                )
            reports.append(Report(record.kind, str(own), (*findings,)))
    return reports


def assert_conforms(
    method: Any, *, repeats: int = REPEATS, max_seconds: float = MAX_SECONDS
) -> None:
    """Run the conformance checks in a test.

    Args:
        method: A record, `NAME` or `KIND.NAME`, with any options.
        repeats: The runs of each problem.
        max_seconds: The time limit, which may leave fewer runs.

    Raises:
        AssertionError: A check failed. The message is the report.
    """
    __tracebackhide__ = True
    reports = check(method, repeats=repeats, max_seconds=max_seconds)
    if failed := [report for report in reports if not report.passed]:
        raise AssertionError("\n\n".join(map(str, failed)))


def _records(target: str | PluginRecord) -> list[PluginRecord]:
    if isinstance(target, PluginRecord):
        return [target]
    if found := registry().named(target):
        return found
    raise unknown("method", target, {n: 0 for kind in RECORD_TYPES for n in registry().names(kind)})


@dataclass(frozen=True)
class _Checking:
    record: PluginRecord
    choice: Choice
    repeats: int
    seconds: float
    bar: ProgressBar

    def findings(self) -> Iterator[Finding]:
        try:
            if isinstance(self.record, Format):
                yield from definitions.reader(self.record)
            elif isinstance(self.record, ModelKind):
                yield from definitions.model_kind(self.record)
            elif isinstance(self.record, NoiseModel):
                yield from definitions.noise_model(self.record)
            else:
                yield from self._on_problems()
        except Exception as error:
            yield Finding("its record", "runs", False, describe(error))

    def _on_problems(self) -> Iterator[Finding]:
        end, tasks = time.perf_counter() + self.seconds, self._tasks()
        problems = [(t, p) for t in tasks for p in self._problems(t) if self._applies(p)]
        if self.record.kind == "coupling" and tasks:
            yield from samplers.marginals(self.choice, tasks[0].name)
        if self.record.kind == "simulator" and tasks:
            for name, model in self._models(problems).items():
                yield from samplers.consistency(self.choice, tasks[0].name, name, model)
        if not problems:
            detail = "no problem with an exact answer suits it, so bias and coverage go unchecked"
            yield Finding("all problems", "bias", None, detail)
        for place, (task, problem) in enumerate(problems):
            self.bar.begin(f"{self.record.name}: {problem.name} ({place + 1} of {len(problems)})")
            try:
                share = (end - time.perf_counter()) / (len(problems) - place)
                yield from self._solve(task, problem, time.perf_counter() + share, end)
            except Declined as reason:
                yield Finding(problem.name, "serves", None, str(reason))
            except Exception as error:
                yield Finding(problem.name, "runs", False, describe(error))

    def _tasks(self) -> list[Task]:
        if isinstance(record := self.record, Task):
            return [record]
        tasks = registry().of_type(Task)
        if record.tasks:
            return [task for task in tasks if task.name in record.tasks]
        return [task for task in tasks if record.kind in task.checks]

    def _kinds(self) -> list[ModelKind]:
        return [kind for kind in registry().of_type(ModelKind) if kind.name in self.record.models]

    def _problems(self, task: Task) -> list[Problem]:
        return [*task.problems(), *(p for kind in self._kinds() for p in kind.problems(task.name))]

    def _applies(self, problem: Problem) -> bool:
        kind = getattr(problem.model, "kind", "data")
        if getattr(self.record, "approximation", "") and not problem.linear:
            return False
        return kind in (self.record.models or [kind]) and (
            problem.for_biased or not self.record.biased
        )

    def _models(self, problems: list[tuple[Task, Problem]]) -> dict[str, Model]:
        """For each kind that it supports, the first problem's model, or else the kind's example."""
        models = {
            p.model.kind: (p.name, p.model)
            for _, p in reversed(problems)
            if isinstance(p.model, Model)
        }
        for kind in self._kinds():
            if kind.example:
                models.setdefault(kind.name, (f"a {kind.name} model", definitions.example_of(kind)))
        return dict(models.values())

    def _hosted(self) -> tuple[PluginRecord, Choice | None]:
        """A task runs its default. A coupling or an importance function runs in an estimator."""
        if self.record.kind in ("coupling", "importance"):
            for host in registry().records("estimator"):
                for option in host.options:
                    if option.type == self.record.kind:
                        return host, Choice(host, {option.name: self.choice})
        return self.record, None if isinstance(self.record, Task) else self.choice

    def _solve(self, task: Task, problem: Problem, soon: float, end: float) -> Iterator[Finding]:
        """Repeat one problem until the time `soon`, or until `end` for the least repeats."""
        host, method = self._hosted()

        def answer(seed: int, workers: int = 1) -> Result:
            model = problem.model(seed) if callable(problem.model) else problem.model
            keywords = {"method": method, "seed": seed, "workers": workers, **problem.keywords}
            result: Result = run_task(task, model, {"max_seconds": self.seconds, **keywords})
            return result

        def run(seed: int, workers: int = 1) -> Row:
            (row,) = answer(seed, workers)
            return row

        rows: list[Row] = []
        wanted = max(self.repeats // problem.cost, _LEAST_REPEATS)
        while len(rows) < wanted:
            if time.perf_counter() >= (end if len(rows) < _LEAST_REPEATS else soon):
                break
            rows.append(run(len(rows)))
            self.bar.update(len(rows) / wanted, sum(row.events for row in rows))
            if not rows[0].samples:  # a solver
                yield statistics.solution(problem, rows[0])
                return
        if len(rows) < wanted:
            detail = f"the time limit left {len(rows)} runs of {wanted}; see --max-seconds"
            passed = False if len(rows) < _LEAST_REPEATS else None
            yield Finding(problem.name, "time", passed, detail)
        if len(rows) < _LEAST_REPEATS:
            return
        if statistics.is_exact(problem, rows):
            yield statistics.solution(problem, rows[-1])
            return
        yield from statistics.repeats(problem, rows, biased=host.biased)
        yield from _reproducibility(problem.name, rows, run(0), run(0, workers=3))
        if method is None:
            yield _saved(problem, answer(0))


def _same(one: Row, other: Row) -> bool:
    return (one.estimate, one.ci) == (other.estimate, other.ci)


def _reproducibility(name: str, rows: list[Row], again: Row, on_three: Row) -> Iterator[Finding]:
    repeated, varies = _same(rows[0], again), not all(_same(rows[0], row) for row in rows)
    detail = f"one seed gives {'the same' if repeated else 'other'} numbers again"
    detail += "" if varies else ", but so does every seed"
    yield Finding(name, "seeding", repeated and varies, detail)
    alike = _same(rows[0], on_three)
    detail = f"three workers give {'the same numbers as' if alike else 'other numbers than'} one"
    yield Finding(name, "workers", alike, detail)


def _saved(problem: Problem, result: Result) -> Finding:
    """A task's result must come back from its JSON, show itself and run again."""
    stored = Result._from_dict(json.loads(result.to_json()))
    model = problem.model(0) if callable(problem.model) else problem.model
    alike = repr(stored) == repr(result) and _same(result[0], stored.rerun(model=model)[0])
    detail = f"from its JSON it gives {'the same' if alike else 'another'} table and numbers"
    return Finding(problem.name, "rerun", alike, detail)
