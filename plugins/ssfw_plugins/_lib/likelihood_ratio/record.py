"""The record of a likelihood-ratio estimator, in any of its four forms."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.questions import AVERAGES, EVERY_MODE

SIMULATOR = sdk.Option(
    "simulator", "simulator", help="What draws the paths", needs=("integrals", "firings")
)
MAX_INTEGRALS = 400


def irregular(question: sdk.Question, options: sdk.Options) -> str | None:
    """For the methods that shift or restart paths: they need constant rates, and no events."""
    assert isinstance(question.model, ssfw.ReactionModel)
    reason = question.model.irregularity()
    return reason and f"{reason}; use adjoint-lr or fd"


def irregular_at_first(question: sdk.Question, options: sdk.Options) -> str | None:
    """A run of the first edition goes on with the methods that served its model then."""
    return irregular(question, options) if question.edition == 1 else None


def likelihood_ratio(*, centred: bool, inside: bool, **fields: Any) -> sdk.Estimator:
    def run(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
        from ssfw_plugins._lib.likelihood_ratio.estimate import estimate, weighted

        return estimate(question, context, partial(weighted, centred=centred, inside=inside))

    def declines(question: sdk.Question, options: sdk.Options) -> str | None:
        if inside and len(question.wrt) * len(question.observables) > MAX_INTEGRALS:
            return f"quantities times parameters are past its limit of {MAX_INTEGRALS}; use clr"
        if inside and options["simulator"].record.scores:
            return "its simulator keeps no integral of the score; use clr"
        return irregular_at_first(question, options)

    return sdk.Estimator(
        options=(SIMULATOR,),
        tasks=("sensitivity",),
        models=("reactions",),
        modes=AVERAGES if inside else EVERY_MODE,
        declines=declines,
        run=run,
        **fields,
    )
