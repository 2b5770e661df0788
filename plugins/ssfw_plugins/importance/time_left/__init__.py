"""The distance to the event, in standard deviations of the motion in the time that is left."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="time-left",
        summary="The distance in deviations of the time that is left; for any model with --time",
        priority=-8,
        since=2,
        declines=lambda question, _: None if question.times else "it needs --time",
        build=sdk.lazy(f"{__name__}.forecast", "forecast"),
    )
