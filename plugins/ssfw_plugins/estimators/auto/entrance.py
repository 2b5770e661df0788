"""The choice for the chance of an event: the solver, tilting or splitting."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.auto.limits import beyond_splitting

_SOLVER = "exact:max_states=100000"
_SOLVER_WORK = 3.0  # nominal seconds; about what it takes to compile and run a sampler
_LEAST_SECONDS = 1.0
_LAST_RESORT = "no other method can serve this model"


def choose(question: sdk.Entrance, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The first answer that carries no doubt, or else the first that has a number."""
    answers: list[list[ssfw.Row | ssfw.Skip]] = []
    reasons: list[ssfw.Skip] = []
    answered: set[str] = set()
    for name, share, why in _candidates(question, context):
        if context.interrupted or (answers and context.seconds_left < _LEAST_SECONDS):
            break
        if name in answered:
            continue
        with suppress(ssfw.Declined):
            method = sdk.resolve("estimator", name, question)
            watch = _solver_watch if name == _SOLVER else lambda _: None
            found = sdk.delegate(
                method, question, context, share=share, watch=watch, replaceable=why != _LAST_RESORT
            )
            if not found.rows:
                reasons += found.skipped
                continue
            why = "the method before it had doubts" if answers else why
            fields = {"chosen": method.record.name, "why": why}
            rows = [replace(row, details={**row.details, **fields}) for row in found.rows]
            if not rows[0].warnings or rows[0].stderr == 0:
                yield from rows
                yield from found.skipped
                return
            answers.append([*rows, *found.skipped])
            answered.add(name)
    if context.interrupted and not answers:
        raise KeyboardInterrupt
    yield from max(answers, key=_has_number, default=reasons)


def _candidates(question: sdk.Entrance, context: sdk.Context) -> Iterator[tuple[str, float, str]]:
    """Each method with its share of the time left, and the reason to take it."""
    if context.budget.samples is None:  # a number of samples asks for sampling
        yield _SOLVER, 0.25, "it is cheaper than sampling"
    if reason := beyond_splitting(question):
        yield "tilting", 1.0, f"{reason}, which splitting cannot follow"
    else:
        yield "tilting:proposal=committor", 1.0, "a table of the chance from each state guides it"
        yield "two-stage", 1.0, "it needs no table of the states"
        yield "tilting:proposal=cross-entropy", 1.0, "splitting cannot serve this model"
    yield "two-stage", 1.0, _LAST_RESORT


def _solver_watch(work: float) -> None:
    if work > _SOLVER_WORK:
        raise ssfw.Declined("it would take longer than sampling")


def _has_number(answer: list[ssfw.Row | ssfw.Skip]) -> bool:
    return isinstance(answer[0], ssfw.Row) and answer[0].estimate > 0
