"""The best importance function that supports the question."""

from __future__ import annotations

from ssfw import sdk


def build(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
    from ssfw_plugins._lib.importance.choice import best_importance

    return best_importance(question, learn=options["learn"])


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="auto",
        summary="The best of the others that can serve the model",
        options=(sdk.Option("learn", bool, True, "Whether it may run trials for `learned`"),),
        priority=100,
        delegates=True,
        build=build,
    )
