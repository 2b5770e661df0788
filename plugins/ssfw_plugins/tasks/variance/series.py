"""Get the series from data or from a model, and give it to each method."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.cross_check import cross_checked
from ssfw_plugins.tasks.variance.draws import DrawnSeries, from_data
from ssfw_plugins.tasks.variance.quantiles import quantile_rows
from ssfw_plugins.tasks.variance.recorded import RecordedChains
from ssfw_plugins.tasks.variance.runs import from_model
from ssfw_plugins.tasks.variance.second_moments import second_moments
from ssfw_plugins.tasks.variance.tracker import VarianceTracker

_NO_QUANTILES = "it has no draws, and so no quantiles; see simulate --steady-state"


def answer(
    method: sdk.Method, question: sdk.Question, context: sdk.Context
) -> Iterable[ssfw.Row | ssfw.Skip]:
    """One method's rows. The series is drawn once, and kept in the question for the next method."""
    assert isinstance(question, sdk.Series)
    assert isinstance(method.record, sdk.Variance)
    if method.record.solve:
        skips = [ssfw.Skip(reason=_NO_QUANTILES)] if question.quantiles else []
        return [*method.record.solve(question, context), *skips]
    if "series" not in question.drawn:
        data = isinstance(question.model, RecordedChains)
        question.drawn["series"] = from_data(question) if data else from_model(question, context)
        context.seconds = 0.0  # the series is shared, so no method is charged for it
    drawn: DrawnSeries = question.drawn["series"]
    context.events = drawn.events
    tracker, before = VarianceTracker(method, drawn.question), time.perf_counter()
    for number, chain in enumerate(drawn.chains):
        tracker.feed(number, *chain)
    rows = list(tracker.rows(context, [levels for levels, _, _ in drawn.chains], drawn.sds))
    context.seconds = time.perf_counter() - before
    rows = [
        cross_checked(row, drawn.model_warnings, drawn.solved.get(row.quantity)) for row in rows
    ]
    if "second moments" not in question.drawn:
        question.drawn["second moments"] = second_moments(drawn.chains, rows)
    further = question.drawn["second moments"]
    rows = [replace(r, details={**r.details, **further.get(r.quantity, {})}) for r in rows]
    for row in list(rows) if question.quantiles else ():
        rows += quantile_rows(method, drawn.question, drawn.chains, row, context)
    bias = {"simulator_bias": "; ".join(drawn.biases)} if drawn.biases else {}
    end = question.times[0] if question.times else None
    return [
        replace(r, time=end, warnings=drawn.warnings + r.warnings, details={**r.details, **bias})
        for r in rows
    ]
