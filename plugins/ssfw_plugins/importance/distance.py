"""Minus how far the --reach condition is from holding: X >= 30 gives X - 30."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.importance.distance import nearness, with_room


def build(question: sdk.Entrance, options: sdk.Options) -> sdk.Expr:
    return nearness(question.reach, lambda gap, _: with_room(question.model, gap))


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="distance",
        summary="How far the --reach condition is from holding; for any model",
        priority=-10,
        # Later editions fall back on the same distance, with its clauses scaled alike.
        suits=lambda question: question.edition == 1,
        build=build,
    )
