"""The distance to the event, corrected by what trials show of the other variables."""

from __future__ import annotations

from ssfw import sdk

_PRIORITY = -5  # below 0, as a third party's function knows more of its models


def build(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
    from ssfw_plugins._lib.importance.choice import best_importance
    from ssfw_plugins.importance.learned.regression import learned

    return learned(question, best_importance(question, learn=False, below=_PRIORITY))


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="learned",
        summary="The chance of the event, fitted to a pilot's own trials; for any model",
        priority=_PRIORITY,
        learns=True,
        suits=lambda question: len(question.model.variables) > 1,
        since=2,
        build=build,
    )
