"""Answer a hitting problem by trying the offers in their rank, the solvers first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.questions import is_long_run
from ssfw_plugins._lib.selection import (
    Candidate,
    declined,
    ranked,
    solver_trials,
    solvers_and_samplers,
    with_choice,
)

_LEAST_SECONDS = 1.0  # with less time left, a second opinion would be no better than the first
Answer = list[ssfw.Row | ssfw.Skip]


@dataclass(frozen=True)
class _Policy:
    """What differs between a probability and a long-run question."""

    sampling_work: float
    """About that of a sampler's run. A solver may do as much."""
    solver_share: float
    """Of the time left."""
    second_opinions: bool
    """Whether an answer with a warning is followed by the next method's. There are several
    samplers for a probability, but in the long run the next one would be far worse."""
    part: str
    """The name of a method's run in a checkpoint: its label, or if this is empty its number."""


_PROBABILITY = _Policy(costs.SPLITTING_RUN, 0.25, second_opinions=True, part="")
_LONG_RUN = _Policy(costs.REGENERATIVE_RUN, 0.5, second_opinions=False, part="{}")


def first_answer(question: sdk.Entrance, context: sdk.Context) -> Answer:
    """The first answer that has no warning, or else the first that has a number."""
    policy = _LONG_RUN if is_long_run(question) else _PROBABILITY
    refusals: dict[str, str] = {}
    doubtful: dict[str, Answer] = {}
    for candidate, found in _attempts(question, context, policy, refusals, doubtful):
        label = candidate.method.label
        if not found.rows:
            refusals[label] = "; ".join(each.reason for each in found.skipped)
            continue
        why = "the method before it had doubts" if doubtful else candidate.why
        why = why if policy.second_opinions else "; ".join([why, *declined(refusals)])
        rows = with_choice(found.rows, candidate.method.record.name, why)
        warned = any(each.level == "warning" for each in rows[0].diagnostics)
        if not (policy.second_opinions and warned and rows[0].stderr != 0):
            return [*rows, *found.skipped]
        doubtful[label] = [*rows, *found.skipped]
    if doubtful:
        return max(doubtful.values(), key=_has_number)
    if context.interrupted:
        raise KeyboardInterrupt
    return [ssfw.Skip(reason="; ".join(declined(refusals)) or "no method serves this model")]


def _attempts(
    question: sdk.Entrance,
    context: sdk.Context,
    policy: _Policy,
    refusals: dict[str, str],
    doubtful: dict[str, Answer],
) -> Iterator[tuple[Candidate, sdk.Delegated]]:
    """Each method's outcome in turn. The samplers' offers are asked for only once solvers fail."""
    solvers, samplers = solvers_and_samplers(question, refusals)
    work = policy.sampling_work if samplers else math.inf
    yield from solver_trials(
        solvers, question, context, lambda _: work, share=policy.solver_share, part=policy.part
    )
    for candidate in ranked(() if context.interrupted else samplers, question, context):
        if context.interrupted or (doubtful and context.seconds_left < _LEAST_SECONDS):
            return
        if candidate.method.label in doubtful:
            continue
        try:
            found = sdk.delegate(
                candidate.method,
                question,
                context,
                part=policy.part.format(candidate.method.label),
                replaceable=policy.second_opinions and not candidate.last_resort,
            )
        except sdk.EventLimitError as error:
            if policy.second_opinions:  # their paths are all as long
                raise
            found = sdk.Delegated([], [ssfw.Skip(reason=str(error))], 0.0)
        yield candidate, found


def _has_number(answer: Answer) -> bool:
    return isinstance(answer[0], ssfw.Row) and answer[0].estimate > 0
