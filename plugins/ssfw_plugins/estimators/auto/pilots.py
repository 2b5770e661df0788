"""Pilot runs of the samplers, and the plan that follows from their variances and costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.auto.allocation import (
    Assignment,
    HalfWidths,
    Pilot,
    allocate,
    by_parameter,
    per_parameter,
    total_work,
)
from ssfw_plugins.estimators.auto.targets import attainable, wanted, work_limit

FIRST_SAMPLES = 48
"""They give a normal variance to within about 20%, which is enough to plan by."""
FEWEST_SAMPLES = 16
# A method's work before its first sample is repeated in its run. It gets no pilot if that is past
# both this many nominal seconds and this share of the time limit.
_LONG_SETUP, _SETUP_SHARE = 0.15, 0.015


class Pilots:
    """The pilots so far for one question, of the `samplers` in their rank."""

    def __init__(
        self, samplers: Sequence[sdk.Method], question: sdk.Question, context: sdk.Context
    ) -> None:
        self.samplers, self.question, self.context = samplers, question, context
        self.done: list[Pilot] = []
        self.reasons: dict[str, dict[str, str]] = {name: {} for name in question.wrt}
        """For each parameter, why the samplers that were tried declined it."""
        self.untried: list[Assignment] = []
        """Methods whose paths are too long for a pilot, with the parameters that they support."""
        self.finished: list[str] = []
        """The parameters whose first estimates met the tolerance."""
        self.spent = 0.0
        """The work of all their samples."""

    def first_estimates(self, most_events: int | None = None, *, patient: bool = False) -> None:
        """Each sampler in turn takes the parameters that those before it declined.

        Args:
            most_events: The limit for a path of the first sampler.
            patient: Whether a method gets a pilot however long its setup is.
        """
        names, budget = list(self.question.wrt), self.context.budget
        limit = math.inf if patient else max(_LONG_SETUP, _SETUP_SHARE * work_limit(budget))
        for method in self.samplers:
            if names and not self.context.interrupted and not self.superseded(method):
                samples = FEWEST_SAMPLES if self.untried else FIRST_SAMPLES
                # A tolerance may end the pilot early, unless a bias has yet to be measured.
                own = replace(budget, samples=samples)
                own = own.with_samples(samples) if method.record.biased else own
                if most_events and method is self.samplers[0]:
                    own = replace(own, max_events=most_events)
                self._first_run(method, names, own, limit)
                names = [name for name in names if method.label in self.reasons[name]]

    def unfinished(self, names: Sequence[str]) -> bool:
        """Whether any of these parameters has a first estimate that misses the tolerance."""
        return any(n not in self.finished and any(n in p.rows for p in self.done) for n in names)

    def targets(self) -> HalfWidths:
        return attainable(self.done, self.question, self.context.budget)

    def plan(self) -> list[Assignment]:
        """The best division of the parameters. With no variances to go by, runs share alike."""
        if self.untried:
            piloted = [Assignment(each.method, tuple(each.rows), 1.0) for each in self.done]
            return [*(replace(each, work=1.0) for each in self.untried), *piloted]
        return allocate(self.done, self.targets()) if self.done else []

    def forecast(self) -> float:
        """The work of the best plan so far, as far as the budget lets it go."""
        limit = work_limit(self.context.budget)
        return min(total_work(self.plan()), limit) if self.done and not self.untried else limit

    def work_to_finish(self) -> float:
        """The work of the best plan so far, with no limit on time."""
        targets = wanted(self.done, self.question, self.context.budget)
        return total_work(allocate(self.done, targets)) if self.done else math.inf

    def why(self, assignment: Assignment) -> str:
        """The reason for an assignment: the forecasts, if any other method was piloted for it."""
        rivals = [pilot for pilot in self.done if pilot.method is not assignment.method]
        names = [name for name in assignment.names if any(p.supports(name) for p in rivals)]
        if not names:
            if any(self.reasons[name] for name in assignment.names):
                return "the preferred method cannot serve here"
            return "it is the preferred sampler, and trying others would not pay"
        targets = self.targets() if len(self.done) > 1 else {}
        able = (pilot for pilot in self.done if all(map(pilot.supports, names)))
        works = {pilot.method.label: pilot.work_for(names, targets) for pilot in able}
        forecasts = (
            f"{label} would take {float(f'{work:.2g}'):g} s"
            if work < math.inf
            else f"{label} would not get there"
            for label, work in sorted(works.items(), key=lambda each: each[1])
        )
        return f"pilots forecast that on one core {', and '.join(forecasts)}"

    def superseded(self, method: sdk.Method) -> bool:
        """Whether a method that has been tried says that it never does worse than this one."""
        tried = [each.method for each in self.done] + [each.method for each in self.untried]
        return any(method.record.name in getattr(each.record, "supersedes", ()) for each in tried)

    def run(
        self,
        method: sdk.Method,
        names: Sequence[str],
        budget: sdk.Budget,
        share: float,
        setup_limit: float = math.inf,
    ) -> tuple[sdk.Delegated, float]:
        """One pilot, and its work before its first sample. Past the limit, it is ended there."""
        setup = 0.0

        def watch(work: float) -> None:
            nonlocal setup
            if (setup := work) > setup_limit:
                raise ssfw.Declined("its paths are too long for a pilot")

        question = replace(self.question, wrt=tuple(names))
        run = sdk.delegate(
            method, question, self.context, budget=budget, share=share, pilot=True, watch=watch
        )
        self.spent += run.work - setup
        return run, setup

    def enter(self, method: sdk.Method, rows: list[ssfw.Row], work: float) -> None:
        """Keep the rows whose samples took this work, where they are more than the method had."""
        pilot = next((each for each in self.done if each.method is method), None)
        if pilot is None:
            self.done.append(pilot := Pilot(method))
        parts = by_parameter(rows)
        counts = [own[0].samples for own in parts.values()]
        samples = sum(counts) if per_parameter(method) else max(counts, default=0)
        for name, own in parts.items():
            if name not in pilot.rows or own[0].samples > pilot.rows[name][0].samples:
                pilot.rows[name] = own
                pilot.sample_work[name] = max(work, 1e-6) / max(samples, 1)

    def _first_run(
        self, method: sdk.Method, names: list[str], budget: sdk.Budget, setup_limit: float
    ) -> None:
        try:
            run, setup = self.run(method, names, budget, 0.5 if self.untried else 1.0, setup_limit)
        except ssfw.RunError as error:
            if not (self.done or self.untried):
                raise  # the fault is the model's, and not of a moved parameter
            run, setup = sdk.Delegated([], [ssfw.Skip(reason=str(error))], 0.0), 0.0
        for skip in run.skipped:
            for name in [skip.wrt] if skip.wrt else names if setup <= setup_limit else ():
                self.reasons[name][method.label] = skip.reason
        supported = [name for name in names if method.label not in self.reasons[name]]
        if setup > setup_limit:
            self.untried.append(Assignment(method, tuple(supported), setup))
        elif supported:
            self.enter(method, run.rows, run.work - setup)
            ended_early = all(1 < row.samples < (budget.samples or 0) for row in run.rows)
            if ended_early and budget.has_tolerance and self.context.seconds_left > 0:
                self.finished += supported
