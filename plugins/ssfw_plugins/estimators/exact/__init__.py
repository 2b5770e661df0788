"""Finite state projection: solve the master equation on a state set that grows as needed."""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators._ratios import EVERY_MODE


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.exact import hitting, means

    if isinstance(question, sdk.Entrance):
        return hitting.answer(question, context)
    return means.answer(question, context)


def suits(question: sdk.Question) -> bool:
    from ssfw_plugins.estimators.exact.size import may_fit

    return not question.wrt or may_fit(question)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="exact",
        summary="Solves the master equation, for a few species with modest counts",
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
        tasks=("simulate", "sensitivity", "probability"),
        models=("reactions",),
        modes=EVERY_MODE,
        sampled=False,
        priority=-10,
        suits=suits,
        run=run,
    )
