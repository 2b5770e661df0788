"""One estimator runs another, within its own budget."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ssfw._core.base.time_limit import time_left, time_limit
from ssfw._core.compare import steady
from ssfw._core.errors import Declined, SsfwError, describe, reason_of
from ssfw._core.registry.methods import Method, is_built_in
from ssfw._core.registry.records import Estimator
from ssfw._core.results.rows import Row, Skip
from ssfw._core.sampling import streams
from ssfw._core.sampling.budget import Budget
from ssfw._core.sampling.context import Context
from ssfw._core.sampling.question import Question


@dataclass(frozen=True)
class Delegated:
    """What the other estimator gave.

    If it declined, or if it is a third party's and failed, that is one skip with no `wrt`.
    """

    rows: list[Row]
    """Its rows, with their method and options filled in."""
    skipped: list[Skip]
    """Its reasons for what it left out."""
    work: float
    """What it cost, in nominal seconds on one core."""


def delegate(
    method: Method,
    question: Question,
    context: Context,
    *,
    budget: Budget | None = None,
    share: float = 1.0,
    pilot: bool = False,
    watch: Callable[[float], None] = lambda work: None,
    waived: Iterable[str] = (),
    part: str | None = None,
    replaceable: bool = False,
) -> Delegated:
    """Run another estimator, within the caller's budget.

    Args:
        method: The other estimator.
        question: What it is to answer.
        context: The caller's run, which is charged the events, seconds and work.
        budget: The budget, if it is not the caller's.
        share: The fraction of the time left that it may use.
        pilot: Whether it has random numbers of its own, and stays out of checkpoints.
        watch: Is given the work so far whenever the method charges some.
        waived: The parameters to which the tolerance does not apply.
        part: The run's name in a checkpoint. By default, its number among the delegated runs.
        replaceable: The value of `Context.replaceable` for the method.

    Returns:
        Its rows, its skips and its cost.
    """
    assert isinstance(method.record, Estimator)
    environment = context._environment.inside(part) if part else context._part()
    environment = environment.inside(
        method.label, watch=watch, waived=frozenset(waived), replaceable=replaceable
    )
    if pilot:
        environment = replace(
            environment, stream=(*environment.stream, streams.DELEGATED_PILOT), checkpoint=None
        )
    inner = Context(method, budget or context.budget, share * context.seconds_left, environment)
    inner._assured = share * (context._assured - context.seconds)
    asked = environment.settle(question, method) if method.record.sampled else question
    given: list[Row | Skip] = []
    before = context.seconds
    try:
        with time_limit(share * time_left()):
            given.extend(method.record.run(asked, inner))
    except Declined as reason:
        given.append(Skip(reason=reason_of(reason)))
    except Exception as error:
        if isinstance(error, SsfwError) or is_built_in(method):
            raise
        given = [Skip(reason=describe(error))]
    finally:
        # What `watch` delegated in the meantime is inside these seconds.
        context.seconds = max(before + inner.seconds, context.seconds)
        context.events += inner.events
        context.work += inner.work
        context._pace = max(context._pace, inner._pace)
        context.interrupted |= inner.interrupted
    rows = [
        replace(row, method=method.label, options={**method.resolved(), **row.options})
        for row in given
        if isinstance(row, Row)
    ]
    if text := "; ".join(method.biases(question.model)):
        rows = [replace(row, details={**row.details, "simulator_bias": text}) for row in rows]
    if asked.relaxation and not question.relaxation:
        rows = [steady.annotate(row, asked, horizon_given=bool(question.times)) for row in rows]
    return Delegated(rows, [each for each in given if isinstance(each, Skip)], inner.work)
