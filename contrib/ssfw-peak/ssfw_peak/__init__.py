"""How high does it get? The task `peak`, its one method, and the noise model `laplace`."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="peak",
        summary="The mean of the highest value that a quantity takes by a time",
        keywords=(
            sdk.OF_KEYWORD,
            sdk.Keyword("time", "T", "Where paths end."),
            sdk.Keyword("lowest", help="Of the lowest value instead.", type=bool),
        ),
        run=sdk.lazy("ssfw_peak.task", "run"),
        view=sdk.lazy("ssfw_peak.task", "PeakView"),
        problems=sdk.lazy("ssfw_peak.task", "problems"),
    )


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="every-event",
        summary="The peak of each path, from all its events",
        tasks=("peak",),
        options=(sdk.Option("simulator", "simulator", help="What draws the paths"),),
        run=sdk.lazy("ssfw_peak.estimate", "estimate"),
    )


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="laplace",
        summary="laplace(SCALE) adds an error with exponential tails, which forgives outliers",
        arguments=("scale",),
        example=(2,),
        log_density="-abs(seen - value) / scale - log(2 * scale)",
        variance="2 * scale^2",
        draw=lambda values, rng, scale: rng.laplace(values, scale),
    )
