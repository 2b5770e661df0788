"""The committor of a diffusion in one or two dimensions, solved on a grid."""

from __future__ import annotations

from ssfw import sdk


def build(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
    from ssfw_plugins.importance.grid.equation import grid_committor

    return grid_committor(question)


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="grid",
        summary="The committor of a diffusion in one or two dimensions, on a grid",
        citation="Kushner and Dupuis 2001, Numerical methods for stochastic control problems in "
        "continuous time, chapter 5",
        models=("diffusion",),
        priority=14,
        since=2,
        # On a line and with no horizon, the distance is as good.
        suits=lambda question: bool(question.times) or len(question.model.variables) > 1,
        build=build,
    )
