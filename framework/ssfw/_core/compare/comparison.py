"""Run the methods on one question, and put their rows side by side."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ssfw._core.base.layout import significant
from ssfw._core.base.progress import ProgressBar
from ssfw._core.base.time_limit import ALLOWANCE, clock, time_limit
from ssfw._core.compare import steady
from ssfw._core.compare.steady import RelaxationEstimate
from ssfw._core.diagnostics import as_diagnostic, warning
from ssfw._core.errors import Declined, RunError, SsfwError, describe
from ssfw._core.questions.hitting import Entrance
from ssfw._core.registry.methods import Method, is_built_in, resolve
from ssfw._core.registry.records import Estimator, Variance
from ssfw._core.results.rows import Row, Skip, elasticity_width, half_width
from ssfw._core.sampling.budget import Budget
from ssfw._core.sampling.context import NO_BATCH, Context, Environment, Pace
from ssfw._core.sampling.question import Question

Answer = Callable[[Method, Question, Context], Iterable[Row | Skip]]
Instead = Callable[[Method, Question, Context], tuple[Method, str] | None]
_ENOUGH_PATHS = 20  # for a first estimate; it only sets the advice on a time limit
# Sampling stops at the tolerance before the bias is known. A bias of one standard error then
# stretches the interval by this factor, which is not worth a warning.
_SLIGHT_STRETCH = 1.2


@dataclass
class Comparison:
    """The methods for one question, and what they have given so far."""

    question: Question
    budget: Budget
    methods: list[Method]
    skipped: list[Skip]
    pilot: steady.RelaxationPilot
    sweep: Mapping[str, Any] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    interrupted: bool = False
    failure: SsfwError | None = None
    """The first error of a method, which is the run's if no method gives a row."""
    _relaxation: RelaxationEstimate | None = None
    _spent: float = 0.0
    _choice: Mapping[str, str] = field(default_factory=dict)

    def run(
        self,
        answer: Answer,
        environment: Environment,
        bar: ProgressBar,
        instead: Instead | None,
        fallback: str | None,
    ) -> None:
        def settle(question: Question, method: Method) -> Question:
            """All methods share one pilot, which runs only once one of them samples."""
            spanless = isinstance(question, Entrance)  # its methods work in cycles
            if question.mode != "steady-state" or question.relaxation or spanless:
                return question
            if self._relaxation is None:
                self._relaxation, seconds = self.pilot(
                    self.question, method, self.budget, environment
                )
                self._spent += seconds
            gain = getattr(method.record, "gain", 1.0)
            return steady.with_span(question, self._relaxation, self.budget, gain)

        if instead and self.methods:
            bar.begin(self.methods[0].label)
            try:
                self._reconsider(instead, environment.inside("default", settle=settle))
            except KeyboardInterrupt:
                self.interrupted = True
        for index, method in enumerate(self.methods):
            question, delegates = self.question, method.record.delegates
            bar.begin(method.label)
            try:
                if _samples(method) and not delegates and not self.interrupted:
                    question = settle(question, method)
            except KeyboardInterrupt:
                self.interrupted = True
            if self.interrupted:
                reason = f"{environment.interruption} came before its turn"
                self.skipped.append(Skip(method=method.label, reason=reason))
                continue
            seconds = self.budget.seconds_for(len(self.methods) - index, self._spent)
            began = clock()
            replaceable = fallback not in (None, method.label)
            own = environment.inside(
                method.label, settle=settle, prepared={}, replaceable=replaceable
            )
            context = Context(method, self.budget, seconds, own)
            with time_limit(seconds + ALLOWANCE if self.budget.max_seconds else math.inf):
                self._run_one(answer, method, question, context)
            self._spent += max(context.seconds, clock() - began - ALLOWANCE)
            if replaceable and not self.rows and not self.interrupted:
                self.methods, self.skipped = [resolve(method.record.kind, fallback, question)], []
                self.run(answer, environment, bar, None, None)
                return
        solvers = [m.label for m in self.methods if not (_samples(m) or _approximation(m))]
        self.rows = _with_errors(_with_efficiency(self.rows), solvers)

    def _reconsider(self, instead: Instead, environment: Environment) -> None:
        """A resumed run keeps its method, though another time limit might lead to another."""
        (default,) = self.methods
        context = Context(default, self.budget, self.budget.seconds_for(1, 0), environment)
        if (saved := context.recall("method")) is None:
            found = instead(default, environment.settle(self.question, default), context)
            saved = [found[0].record.kind, found[0].label, found[1]] if found else []
            context.remember("method", lambda: saved)
        self._spent += context.seconds
        if saved:
            kind, label, why = saved
            self.methods, self._relaxation = [resolve(kind, label, self.question)], None
            self._choice = {"chosen": label, "why": why}

    def _run_one(
        self, answer: Answer, method: Method, question: Question, context: Context
    ) -> None:
        given: list[Row | Skip] = []
        began = time.perf_counter()
        try:
            given.extend(answer(method, question, context))
        except KeyboardInterrupt:
            context.interrupted = True
            given.append(Skip(reason=f"{context.interruption} ended it"))
        except Declined as refusal:
            given.append(Skip(reason=str(refusal)))
        except Exception as error:
            reason = describe(error, own=is_built_in(method))
            failure = (
                error if isinstance(error, SsfwError) else RunError(f"{method.label}: {reason}")
            )
            if len(self.methods) == 1:
                raise failure from (error.__cause__ if failure is error else error)
            self.failure, given = self.failure or failure, [Skip(reason=reason)]
        self.interrupted = context.interrupted
        seconds = context.seconds or time.perf_counter() - began
        options, biases = method.resolved(), _biases(method, question)
        for item in self._with_numbers(given, context):
            if isinstance(item, Skip):
                self.skipped.append(replace(item, method=method.label))
                continue
            if question.relaxation:
                item = steady.annotate(item, question, horizon_given=bool(self.question.times))
            row = replace(
                item,
                method=method.label,
                sweep=self.sweep,
                events=context.events,
                seconds=seconds,
                options={**options, **item.options},
                details={**item.details, **biases, **self._choice},
                warnings=(
                    *(as_diagnostic(text, "model-read", "note") for text in question.model.notes),
                    *item.warnings,
                    *_missed_tolerance(item, question, context.budget),
                ),
            )
            self.rows.append(row)

    def _with_numbers(self, given: list[Row | Skip], context: Context) -> list[Row | Skip]:
        """A row that no path ended for becomes a reason."""
        empty = [
            item
            for item in given
            if isinstance(item, Row) and math.isnan(item.estimate)
            if any(each.code == NO_BATCH.code for each in item.diagnostics)
        ]
        if not empty:
            return given
        horizon = max(row.time or row.details.get("horizon", 0.0) for row in empty)
        reason = _too_slow(context._pace, horizon, context.seconds)
        self.failure = self.failure or RunError(reason)
        rest = [item for item in given if not any(item is row for row in empty)]
        some = any(isinstance(item, Row) for item in rest)
        names = dict.fromkeys(row.wrt if some else None for row in empty)
        return [*rest, *(Skip(wrt=name, reason=reason) for name in names)]


def _too_slow(pace: Pace, horizon: float, seconds: float) -> str:
    cause = f"too few paths ended within the time limit of {significant(seconds, 2)} s"
    if not 0 < pace.reached <= horizon:
        return f"{cause}. Raise --max-seconds, or shorten --time"
    whole = pace.seconds * horizon / pace.reached
    shorter = horizon * seconds / (_ENOUGH_PATHS * whole)
    return (
        f"{cause}. One takes about {significant(whole, 2)} s: it reached time "
        f"{significant(pace.reached, 3)} of {horizon:g} in {significant(pace.seconds, 2)} s. "
        "Try --max-seconds "
        f"{significant(max(_ENOUGH_PATHS * whole, 2 * seconds), 1)}, or --time "
        f"{significant(min(shorter, horizon / 2), 1)}"
    )


def _approximation(method: Method) -> str:
    return getattr(method.record, "approximation", "")


def _biases(method: Method, question: Question) -> dict[str, str]:
    if text := _approximation(method):
        return {"approximation": text}
    return {"simulator_bias": "; ".join(texts)} if (texts := method.biases(question.model)) else {}


def _samples(method: Method) -> bool:
    if isinstance(method.record, Variance):
        return method.record.solve is None
    return not isinstance(method.record, Estimator) or method.record.sampled


def _with_errors(rows: list[Row], solvers: list[str]) -> list[Row]:
    exact = {row.target: row.estimate for row in rows if row.method in solvers}
    return [
        replace(row, details={**row.details, "error": row.estimate - exact[row.target]})
        if row.target in exact and row.method not in solvers
        else row
        for row in rows
    ]


def _missed_tolerance(row: Row, question: Question, budget: Budget) -> list[str]:
    if row.wrt and isinstance(question, Entrance):  # the tolerance is for the probability itself
        return []
    if math.isnan(row.stderr) or row.draws is not None:  # a bound, or a credible interval
        return []
    low, high = row.details.get("sampling_ci", row.ci)
    slack = 1.0
    if 0 < high - low < math.inf:
        slack = min(2 * half_width(row) / (high - low), _SLIGHT_STRETCH)
    if budget.etol and not elasticity_width(row) / slack > budget.etol:
        return []
    if budget.has_tolerance and half_width(row) / slack > budget.tolerance(row.estimate):
        near_zero = row.ci[0] <= 0 <= row.ci[1] and budget.atol is None and not budget.etol
        hint = "the value may be 0, which only --atol can settle" if near_zero else ""
        return [warning("tolerance", "the tolerance was not reached", hint)]
    return []


def _with_efficiency(rows: list[Row]) -> list[Row]:
    """Efficiency is the least variance times seconds for that answer, over the row's own."""

    def cost(row: Row) -> float:
        return row.stderr * row.stderr * row.seconds if row.samples else math.nan

    least: dict[Any, float] = {}
    for row in rows:
        if cost(row) > 0:
            least[row.target] = min(cost(row), least.get(row.target, math.inf))
    return [
        replace(row, efficiency=least[row.target] / cost(row)) if cost(row) > 0 else row
        for row in rows
    ]
