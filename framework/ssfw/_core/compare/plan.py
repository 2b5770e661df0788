"""What every task does: prepare the model, plan each point of a sweep, run, and record."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any

from ssfw._core.base.progress import ProgressBar, while_compiling
from ssfw._core.base.time_limit import preparing, uncounted
from ssfw._core.base.values import listed
from ssfw._core.compare.choosing import choose, with_options
from ssfw._core.compare.comparison import Answer, Comparison, Instead
from ssfw._core.compare.steady import RelaxationPilot
from ssfw._core.compare.sweep import SweepPoint, points, read_sweep
from ssfw._core.diagnostics import warning
from ssfw._core.errors import Declined, InputError, located, quote
from ssfw._core.model.base import Model
from ssfw._core.model.loading import load
from ssfw._core.model.parser import NAME
from ssfw._core.registry.methods import Method
from ssfw._core.registry.records import Estimator
from ssfw._core.registry.tasks import Call
from ssfw._core.results.result import Result, installed_versions
from ssfw._core.results.rows import Row, Skip
from ssfw._core.sampling.budget import read_budget, read_seed
from ssfw._core.sampling.checkpoint import Checkpoint
from ssfw._core.sampling.cluster import connected, loss_of
from ssfw._core.sampling.context import Context, Environment
from ssfw._core.sampling.question import Question

Ask = Callable[..., Question]
"""Makes the question from the model and the time, and any of the task's own swept keywords."""


_CHOICE_SHARE = 0.3  # of the time limit, for the trials by which methods say whether they suit
_BUDGET_KEYS = ("samples", "rtol", "atol", "etol", "max_seconds", "max_events", "workers")
# A run may be resumed with others of these.
_INCIDENTAL = ("source", "sha256", "data", "workers", "max_seconds", "max_events")


def estimate(method: Method, question: Question, context: Context) -> Iterable[Row | Skip]:
    """Run an estimator. This is how a `Plan` answers, unless it is given another way.

    Args:
        method: The estimator.
        question: What it is to answer.
        context: Its run.

    Returns:
        Its rows, and its reasons for what it leaves out.
    """
    assert isinstance(method.record, Estimator)
    return method.record.run(question, context)


class BasePlan:
    """All of `sdk.Plan` but the steady state's pilot, which needs to know the kinds of model."""

    _pilot: RelaxationPilot

    def __init__(
        self,
        call: Call,
        ask: Ask,
        time: Any = None,
        *,
        kinds: Sequence[str] = ("estimator",),
        sweepable: Sequence[str] = (),
        least_samples: int = 2,
    ) -> None:
        self._least_samples = least_samples
        self._sweepable, self._call = sweepable, call
        self._options = options = call.keywords
        with uncounted():
            self._model = _prepare(call.model, options, (k.name for k in call.task.keywords))
        self._budget = {key: options.get(key) for key in _BUDGET_KEYS}
        self._sweep = read_sweep(options.get("sweep"))
        path = options.get("checkpoint")
        self._checkpoint = None if path is None else Checkpoint(path)
        ask = _in_edition(ask, self._checkpoint.version) if self._checkpoint else ask
        first_time = time if listed(time) else self._sweep.get("time")
        with uncounted():
            self._question = ask(self._model, first_time, **self._only_swept())
        with preparing(_CHOICE_SHARE):
            self._plan_grid(ask, time, kinds)

    def _plan_grid(self, ask: Ask, time: Any, kinds: Sequence[str]) -> None:
        methods, _ = choose(kinds, self._options.get("method"), self._question)
        offered = dict.fromkeys(name for method in methods for name in method.resolved())
        grid = points(self._sweep, self._model, offered, self._sweepable)
        self._seeds = [
            read_seed(p.keywords["seed"], None) if "seed" in p.keywords else None for p in grid
        ]
        self._comparisons = [self._plan(point, len(grid), ask, time, kinds) for point in grid]

    @property
    def question(self) -> Question:
        """The question at the first point of the sweep."""
        return self._comparisons[0].question

    @property
    def methods(self) -> list[list[Method]]:
        """The methods that will run, at each point of the sweep."""
        return [each.methods for each in self._comparisons]

    def _only_swept(self) -> dict[str, Any]:
        """The first swept value of each required keyword that was not given."""
        keywords = self._call.task.keywords
        missing = [k.name for k in keywords if k.required and not listed(self._call[k.name])]
        for name in missing:
            if name not in self._sweep or name not in self._sweepable:
                raise InputError(f"{self._call.task.name} needs --{name.replace('_', '-')}")
        return {name: self._sweep[name][0] for name in missing}

    def _plan(
        self, point: SweepPoint, size: int, ask: Ask, time: Any, kinds: Sequence[str]
    ) -> Comparison:
        question = self._question
        if point.label:
            with located(f"--sweep at {_describe(point.label)}"), uncounted():
                model = self._model.with_values(point.model)
                model.check_initial()
                own = {k: v for k, v in point.keywords.items() if k in self._sweepable}
                question = ask(model, listed(point.keywords.get("time", time)), **own)
        samples = point.keywords.get("samples", self._budget["samples"])
        budget = read_budget(self._least_samples, **{**self._budget, "samples": samples})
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
        return Comparison(
            question, budget, list(methods.values()), skipped, self._pilot, point.label
        )

    def run(
        self,
        answer: Answer = estimate,
        *,
        instead: Instead | None = None,
        fallback: str | None = None,
    ) -> Result:
        """Run every method at every point of the sweep.

        Args:
            answer: `answer(method, question, context)` gives the rows and skips of one method.
            instead: If no method was named, it gets the same arguments first. It may return another
                method to take the default's place, with the reason.
            fallback: The name of the method that takes over if the default declines.

        Returns:
            All the rows, with the record of the run.

        Raises:
            Declined: No method gave a row.
        """
        if self._options.get("method") or self._question.edition == 1:
            instead, fallback = None, None
        options, checkpoint = self._options, self._checkpoint
        seed = read_seed(options.get("seed"), options.get("rng"))
        if checkpoint:
            checkpoint.use_question(self._identity())
            if options.get("seed") is None and checkpoint.seed is not None:
                seed = checkpoint.seed
            checkpoint.use_seed(seed)
        with ExitStack() as stack:
            connection = connected(options.get("scheduler"), options.get("executor"))
            executor, count = stack.enter_context(connection)
            bar = stack.enter_context(ProgressBar(visible=options.get("progress", False)))
            if checkpoint:
                stack.callback(checkpoint.write)
            stack.callback(while_compiling.reset, while_compiling.set(bar.compiling))
            environment = Environment(
                progress=bar.update, forecast=bar.forecast, executor=executor, checkpoint=checkpoint
            )
            for index, comparison in enumerate(self._comparisons):
                if count and options.get("workers") is None:
                    comparison.budget = replace(comparison.budget, workers=count)
                own = self._seeds[index]
                inner = environment.inside(index, seed=seed if own is None else own)
                comparison.run(answer, inner, bar, instead, fallback)
                if comparison.interrupted:
                    break
        rows = [row for each in self._comparisons for row in each.rows]
        if checkpoint and checkpoint.failure:
            cause = f"the checkpoint does not hold the end of this run: {checkpoint.failure}"
            rows = [
                replace(row, warnings=(*row.warnings, warning("checkpoint", cause))) for row in rows
            ]
        result = Result(
            task=self._question.task,
            seed=seed,
            versions=installed_versions(),
            question=self._as_data(),
            results=tuple(rows),
            skipped=tuple(self._skipped()),
            interrupted=any(each.interrupted for each in self._comparisons),
            _loss=loss_of(executor),
        )
        if not result.results and not result.interrupted:
            for comparison in self._comparisons:
                if comparison.failure:
                    raise comparison.failure
            raise Declined("; ".join(map(str, result.skipped)) or "no method gave a result")
        return result

    def _identity(self) -> dict[str, Any]:
        first = self._question.edition == 1  # which knew nothing of a plugin's own attributes
        identity = self._model._structure() if first else self._model.identity()
        asked = {key: value for key, value in self._as_data().items() if key not in _INCIDENTAL}
        if "groups" in asked:  # their names are those of files
            asked["groups"] = [{**group, "name": ""} for group in asked["groups"]]
        asked |= {"task": self._question.task, "model": identity}
        return {key: value for key, value in asked.items() if value is not None}

    def _skipped(self) -> Iterable[Skip]:
        """A reason that holds at every point is given once."""
        places: dict[Skip, list[str]] = {}
        for comparison in self._comparisons:
            for skip in comparison.skipped:
                places.setdefault(skip, []).append(_describe(comparison.sweep))
        for skip, where in places.items():
            if len(where) < len(self._comparisons):
                skip = replace(skip, reason=f"at {'; '.join(where)}: {skip.reason}")
            yield skip

    def _as_data(self) -> dict[str, Any]:
        model, call = self._model, self._call
        own = {each.name: call[each.name] for each in call.task.keywords if each.recorded}
        data = {
            "model": model.name,
            **model.origin,
            "parameters": dict(model.parameters),
            "initial": {k: str(v) for k, v in model.initial.items() if model.kind != "data"},
            "fix": listed(self._options.get("fix")),
            **self._question.as_data(),
            **({"sweep": self._sweep} if self._sweep else {}),
            "method": list(dict.fromkeys(m.label for c in self._comparisons for m in c.methods)),
            **asdict(read_budget(self._least_samples, **self._budget)),
        }
        return data | {
            k: v for k, v in own.items() if k not in data and v is not None and v is not False
        }


def _in_edition(ask: Ask, edition: int) -> Ask:
    return lambda *given, **named: replace(ask(*given, **named), edition=edition)


def _describe(sweep: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in sweep.items())


def _texts(value: Any) -> list[str]:
    """The strings in a keyword's value, which may be one item, a list or a dictionary."""
    if isinstance(value, dict):
        value = [*value.values()]
    items = value if isinstance(value, list | tuple) else [value]
    return [item for item in items if isinstance(item, str)]


def _prepare(source: Any, options: Mapping[str, Any], keywords: Iterable[str]) -> Model:
    if isinstance(source, Model) and options.get("scale") is not None:
        raise InputError("--scale applies as a model's file is read; give it to ssfw.load")
    model = source if isinstance(source, Model) else load(source, scale=options.get("scale"))
    asked = (options.get(name) for name in keywords)
    texts = (each for value in asked for each in _texts(value))
    model = model.tracking({name for text in texts for name in re.findall(NAME, text)})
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
