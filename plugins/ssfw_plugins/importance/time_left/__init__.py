"""The distance to the event, judged by the time that is left to cover it."""

from __future__ import annotations

from ssfw import sdk


def build(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
    from ssfw_plugins.importance.time_left.forecast import forecast

    return forecast(question)


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="time-left",
        summary="The distance in deviations of the time that is left; for any model with --time",
        priority=-8,
        since=2,
        declines=lambda question, _: None if question.times else "it needs --time",
        build=build,
    )
