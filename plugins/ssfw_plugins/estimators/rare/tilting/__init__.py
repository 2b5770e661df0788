"""Importance sampling: draw paths from a law that favours the event, and weigh them."""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk

_MOST_REACTIONS = 200
_NEAR_ZERO_VARIANCE = 45  # a priority above splitting's, as the committor gives the ideal proposal


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins._lib.splitting.derivatives import unpacked
    from ssfw_plugins._lib.splitting.shocks import with_shocks
    from ssfw_plugins.estimators.rare.tilting.estimate import estimate

    assert isinstance(question, sdk.Entrance)
    return unpacked(with_shocks(question, context, lambda asked: estimate(asked, context)))


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    model = question.model
    if not isinstance(model, ssfw.ReactionModel):
        return None
    if len(model.channels) > _MOST_REACTIONS:
        return f"it serves networks of up to {_MOST_REACTIONS} reactions"
    return model.irregularity()


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    from ssfw_plugins._lib.splitting.limits import beyond_splitting

    assert isinstance(question, sdk.Entrance)
    if reason := beyond_splitting(question):
        return [sdk.Offer(why=f"{reason}, which splitting cannot follow")]
    return [
        sdk.Offer(
            why="a table of the chance from each state guides it",
            options={"proposal": "committor"},
            priority=_NEAR_ZERO_VARIANCE,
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
            sdk.Option("simulator", "simulator", help="What moves the paths"),
        ),
        tasks=("probability",),
        models=("reactions", "queues", "recursion"),
        priority=5,
        since=2,
        declines=declines,
        offers=offers,
        run=run,
    )
