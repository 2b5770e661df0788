"""What every task does: prepare the model, plan each point of a sweep, run, and record."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any, TypedDict

from ssfw._engine.compiler import while_compiling
from ssfw._errors import Declined, InputError, Interrupted, RunError, located, quote, unknown
from ssfw._model.base import Model
from ssfw._model.loading import load
from ssfw._output.progress import ProgressBar
from ssfw._output.result import Result, installed_versions
from ssfw._output.rows import Row, Skip
from ssfw._registry.methods import Method
from ssfw._registry.records import Estimator
from ssfw._run.budget import read_budget, read_seed
from ssfw._run.checkpoint import Checkpoint
from ssfw._run.choosing import choose, with_options
from ssfw._run.context import Context, Surroundings
from ssfw._run.question import Question, listed
from ssfw._run.runner import Answer, Comparison
from ssfw._run.sweep import Point, points, read_sweep
from ssfw._run.workers import connected

ModelSource = Model | str | os.PathLike[str]
Ask = Callable[..., Question]
"""Makes the question from the model and the time, and any of the task's own swept keywords."""


class RunOptions(TypedDict, total=False):
    """The keywords that every task takes."""

    method: Any
    set: Mapping[str, float | str] | None
    fix: str | Sequence[str] | None
    scale: float | None
    sweep: Mapping[str, Any] | None
    samples: int | None
    rtol: float | None
    atol: float | None
    etol: float | None
    max_seconds: float | None
    max_events: int | None
    workers: int | None
    seed: int | None
    rng: Any
    progress: bool
    checkpoint: str | os.PathLike[str] | None
    scheduler: str | None
    executor: Any


_BUDGET_KEYS = ("samples", "rtol", "atol", "etol", "max_seconds", "max_events", "workers")
# A run may be resumed with others of these.
_INCIDENTAL = ("source", "sha256", "data", "workers", "max_seconds", "max_events")


def estimate(method: Method, question: Question, context: Context) -> Iterable[Row | Skip]:
    assert isinstance(method.record, Estimator)
    return method.record.run(question, context)


class Plan:
    """Every comparison of a run, all checked first, so that a misspelling costs no time."""

    def __init__(
        self,
        source: ModelSource,
        ask: Ask,
        time: Any,
        kinds: Sequence[str],
        options: RunOptions,
        sweepable: Sequence[str] = (),
    ) -> None:
        self._sweepable = sweepable
        self._options = options
        self._model = _prepare(source, options)
        self._budget = {key: options.get(key) for key in _BUDGET_KEYS}
        self._sweep = read_sweep(options.get("sweep"))
        path = options.get("checkpoint")
        self._checkpoint = None if path is None else Checkpoint(path)
        ask = _in_edition(ask, self._checkpoint.version) if self._checkpoint else ask
        self._question = ask(self._model, time if listed(time) else self._sweep.get("time"))
        if options.get("etol") is not None and not self._question.wrt:
            raise InputError("--etol bounds elasticities, so it needs derivatives; try --rtol")
        methods, _ = choose(kinds, options.get("method"), self._question)
        offered = dict.fromkeys(name for method in methods for name in method.resolved())
        grid = points(self._sweep, self._model, offered, sweepable)
        self._seeds = [
            read_seed(p.keywords["seed"], None) if "seed" in p.keywords else None for p in grid
        ]
        self.comparisons = [self._plan(point, len(grid), ask, time, kinds) for point in grid]

    def _plan(
        self, point: Point, size: int, ask: Ask, time: Any, kinds: Sequence[str]
    ) -> Comparison:
        question = self._question
        if point.label:
            with located(f"--sweep at {_describe(point.label)}"):
                model = self._model.with_values(point.model)
                model.check_initial()
                own = {k: v for k, v in point.keywords.items() if k in self._sweepable}
                question = ask(model, listed(point.keywords.get("time", time)), **own)
        samples = point.keywords.get("samples", self._budget["samples"])
        budget = read_budget(**{**self._budget, "samples": samples})
        if budget.max_seconds:
            budget = replace(budget, max_seconds=budget.max_seconds / size)
        chosen, skipped = choose(kinds, self._options.get("method"), question)
        methods: dict[str, Method] = {}
        for method in chosen:
            try:
                method = with_options(method, point.options, question)
                methods.setdefault(method.label, method)
            except Declined as reason:
                skipped.append(Skip(method=method.label, reason=str(reason)))
        return Comparison(question, budget, list(methods.values()), skipped, point.label)

    def run(self, answer: Answer) -> Result:
        options, checkpoint = self._options, self._checkpoint
        seed = read_seed(options.get("seed"), options.get("rng"))
        if checkpoint:
            checkpoint.use_question(self._identity())
            if options.get("seed") is None and checkpoint.seed is not None:
                seed = checkpoint.seed
            checkpoint.use_seed(seed)
        with ExitStack() as stack:
            executor, count = stack.enter_context(
                connected(options.get("scheduler"), options.get("executor"))
            )
            bar = stack.enter_context(ProgressBar(visible=options.get("progress", False)))
            if checkpoint:
                stack.callback(checkpoint.write)
            stack.callback(while_compiling.reset, while_compiling.set(bar.compiling))
            around = Surroundings(
                progress=bar.update, forecast=bar.forecast, executor=executor, checkpoint=checkpoint
            )
            for index, (comparison, own) in enumerate(
                zip(self.comparisons, self._seeds, strict=True)
            ):
                if count and options.get("workers") is None:
                    comparison.budget = replace(comparison.budget, workers=count)
                comparison.run(answer, around.inside(index, seed=seed if own is None else own), bar)
                if comparison.interrupted:
                    break
        result = Result(
            task=self._question.task,
            seed=seed,
            versions=installed_versions(),
            question=self._as_data(),
            results=tuple(row for each in self.comparisons for row in each.rows),
            skipped=tuple(self._skipped()),
            interrupted=any(each.interrupted for each in self.comparisons),
        )
        if not result.results and not result.interrupted:
            for comparison in self.comparisons:
                if comparison.too_slow:
                    raise RunError(comparison.too_slow)
            raise Declined("; ".join(map(str, result.skipped)) or "no method gave a result")
        return result

    def _identity(self) -> dict[str, Any]:
        asked = {key: value for key, value in self._as_data().items() if key not in _INCIDENTAL}
        asked |= {"task": self._question.task, "model": self._model._structure()}
        return {key: value for key, value in asked.items() if value is not None}

    def _skipped(self) -> Iterable[Skip]:
        """A reason that holds at every point is given once."""
        places: dict[Skip, list[str]] = {}
        for comparison in self.comparisons:
            for skip in comparison.skipped:
                places.setdefault(skip, []).append(_describe(comparison.sweep))
        for skip, where in places.items():
            everywhere = len(where) >= len(self.comparisons)
            yield (
                skip
                if everywhere
                else replace(skip, reason=f"at {'; '.join(where)}: {skip.reason}")
            )

    def _as_data(self) -> dict[str, Any]:
        model = self._model
        return {
            "model": model.name,
            **model._origin,
            "parameters": dict(model.parameters),
            "initial": {k: str(v) for k, v in model.initial.items() if model.kind != "data"},
            "fix": listed(self._options.get("fix")),
            **self._question.as_data(),
            **({"sweep": self._sweep} if self._sweep else {}),
            "method": list(dict.fromkeys(m.label for c in self.comparisons for m in c.methods)),
            **asdict(read_budget(**self._budget)),
        }


def _in_edition(ask: Ask, edition: int) -> Ask:
    return lambda *given, **named: replace(ask(*given, **named), edition=edition)


def finish(result: Result) -> Result:
    if result.interrupted:
        raise Interrupted(result)
    return result


def _describe(sweep: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in sweep.items())


def _prepare(source: ModelSource, options: RunOptions) -> Model:
    for key in options:
        if key not in RunOptions.__annotations__:
            raise unknown("keyword", key, [*RunOptions.__annotations__, "of", "time", "wrt"])
    if isinstance(source, Model) and options.get("scale") is not None:
        raise InputError("--scale applies as a model's file is read; give it to ssfw.load")
    model = source if isinstance(source, Model) else load(source, scale=options.get("scale"))
    if fixed := listed(options.get("fix")):
        with located("--fix"):
            model = model.with_fixed(fixed)
    if values := options.get("set"):
        with located("--set"):
            if not isinstance(values, Mapping):
                raise InputError(f"it maps names to values, unlike {quote(values)}")
            model = model.with_values(values)
    model.check_initial()
    return model
