"""Use a solver if that is cheaper, and otherwise the best sampler for each parameter."""

from __future__ import annotations

from collections.abc import Iterator

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators._ratios import EVERY_MODE


def run(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.auto.gradient import Gradient

    return Gradient(question, context).run()


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="auto",
        summary="Picks for each parameter the method that is soonest done, and says why",
        tasks=("sensitivity",),
        modes=EVERY_MODE,
        delegates=True,
        priority=100,
        run=run,
    )
