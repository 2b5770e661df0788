"""The record of a likelihood-ratio estimator, in any of its four forms."""

from __future__ import annotations

from functools import partial
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.questions import AVERAGES, EVERY_MODE

SIMULATOR = sdk.Option(
    "simulator", "simulator", help="What draws the paths", needs=("integrals", "firings")
)
MAX_INTEGRALS = 400  # of f Z; each is written out in the kernel, and updated at every event


def irregular(question: sdk.Question, options: sdk.Options) -> str | None:
    """The reason to decline a model with events or time-dependent rates, or None."""
    assert isinstance(question.model, ssfw.ReactionModel)
    reason = question.model.irregularity()
    return reason and sdk.warning("unsupported", reason, "use adjoint-lr or fd")


def irregular_at_first(question: sdk.Question, options: sdk.Options) -> str | None:
    """As `irregular`, but only for a run of the first edition, so that it keeps its methods."""
    return irregular(question, options) if question.edition == 1 else None


def likelihood_ratio(*, centred: bool, inside: bool, **fields: Any) -> sdk.Estimator:
    """An estimator's record. `estimate.weighted` explains `centred` and `inside`."""

    def declines(question: sdk.Question, options: sdk.Options) -> str | None:
        if inside and len(question.wrt) * len(question.observables) > MAX_INTEGRALS:
            cause = f"quantities times parameters are past its limit of {MAX_INTEGRALS}"
            return sdk.warning("unsupported", cause, "use clr")
        if inside and options["simulator"].record.scores:
            cause = "its simulator keeps no integral of the score"
            return sdk.warning("unsupported", cause, "use clr")
        return irregular_at_first(question, options)

    return sdk.Estimator(
        options=(SIMULATOR,),
        tasks=("sensitivity",),
        models=("reactions",),
        modes=AVERAGES if inside else EVERY_MODE,
        declines=declines,
        run=partial(sdk.lazy(f"{__package__}.estimate", "run"), centred=centred, inside=inside),
        **fields,
    )
