"""Importance sampling: draw paths from a distribution that favours the event, and weight them.

`estimate` has the estimator, its weights and its interval.
"""

from __future__ import annotations

from collections.abc import Iterable

from ssfw import sdk
from ssfw_plugins._lib.splitting.record import SIMULATOR
from ssfw_plugins._lib.tilting import support

_COMMITTOR_PRIORITY = 45  # above splitting's, as the committor gives the ideal proposal


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    simulator = options["simulator"]
    if reason := support.why_unsupported(question.model):
        return reason
    if question.model.kind == "reactions" and simulator.record.biased:
        return f"it changes the rates of the direct method, and the simulator is {simulator.label}"
    return None


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    from ssfw_plugins._lib.splitting.limits import beyond_splitting

    assert isinstance(question, sdk.Entrance)
    if reason := beyond_splitting(question):
        return [sdk.Offer(why=f"{reason}, which splitting cannot follow")]
    return [
        sdk.Offer(
            why="a table of the chance from each state guides it",
            options={"proposal": "committor"},
            priority=_COMMITTOR_PRIORITY,
        ),
        sdk.Offer(why="splitting cannot serve this model", options={"proposal": "cross-entropy"}),
    ]


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="tilting",
        summary="Importance sampling, for heavy tails, short walks and reaction networks",
        citation="De Boer, Kroese, Mannor and Rubinstein 2005, A tutorial on the cross-entropy "
        "method",
        options=(
            sdk.Option(
                "proposal",
                str,
                "auto",
                "What the changed law comes from",
                choices=("auto", "committor", "cross-entropy"),
            ),
            SIMULATOR,
        ),
        tasks=("probability",),
        models=support.MODELS,
        priority=5,
        since=2,
        declines=declines,
        offers=offers,
        run=sdk.lazy(f"{__name__}.estimate", "run"),
    )
