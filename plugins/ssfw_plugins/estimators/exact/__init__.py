"""Finite state projection: solve the master equation on a state set that grows as needed."""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators._passage import is_long_run
from ssfw_plugins.estimators._ratios import EVERY_MODE
from ssfw_plugins.estimators.inference.options import EVERY_FEATURE


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.exact import hitting, long_run, means
    from ssfw_plugins.estimators.splitting.derivatives import solved
    from ssfw_plugins.statespace.queues import on_network

    question = on_network(question)
    if isinstance(question, sdk.Inference):
        from ssfw_plugins.estimators.exact import likelihood

        return likelihood.answer(question, context)
    if isinstance(question, sdk.Entrance):
        if is_long_run(question):
            return long_run.answer(question, context)
        (row,) = hitting.answer(question, context)
        return [row, *solved(question, row, lambda asked: next(hitting.answer(asked, context)))]
    return means.answer(question, context)


def suits(question: sdk.Question) -> bool:
    from ssfw_plugins.estimators.exact.size import may_fit
    from ssfw_plugins.statespace.queues import on_network

    if isinstance(question, sdk.Inference):
        from ssfw_plugins.estimators.exact.likelihood import is_affordable

        return not declines(question, {}) and is_affordable(on_network(question))
    if question.model.kind == "chain" or not (question.wrt or is_long_run(question)):
        return True
    return not declines(question, {}) and may_fit(on_network(question))


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    from ssfw_plugins.statespace.queues import why_no_network

    if isinstance(question, sdk.Inference) and question.model.kind not in ("reactions", "queues"):
        return "it finds likelihoods for reaction networks and exponential queues only"
    if question.model.kind == "chain":
        if not is_long_run(question):
            return "for a chain it gives only passage times and long-run shares"
        if any(start.distribution for start in question.model.initial.values()):
            return "for a chain it needs a start that is not random"
    return why_no_network(question.model)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="exact",
        summary="Solves the master equation, for a few species or exponential queues",
        citation="Finite state projection (Munsky and Khammash 2006)",
        options=(
            sdk.Option(
                "tolerance",
                float,
                1e-8,
                "The probability that may leave the state set",
                positive=True,
            ),
            sdk.Option("max_states", int, 200_000, "It declines past this size", positive=True),
        ),
        tasks=("simulate", "sensitivity", "probability", "passage", "likelihood"),
        models=("reactions", "queues", "chain"),
        modes=EVERY_MODE,
        handles=EVERY_FEATURE,
        sampled=False,
        priority=-10,
        suits=suits,
        declines=declines,
        run=run,
    )
