"""The task `simulate`: the distribution of a model's state, and its paths (trajectories)."""

from ssfw import sdk


def _output_file(name: str, description: str) -> sdk.Keyword:
    return sdk.Keyword(name, "FILE", description, file=True, recorded=False)


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="simulate",
        summary="Means, spreads and quantiles, over time or at steady state",
        keywords=(
            sdk.TIME_KEYWORD,
            sdk.OF_KEYWORD,
            sdk.Keyword("steady_state", help="The stationary law; --time is optional.", type=bool),
            sdk.Keyword("burn_in", "T", "Where --steady-state begins to look. [default: chosen]"),
            sdk.Keyword(
                "quantile", "P[,P]", "Also these quantiles, such as 0.05,0.5,0.95.", repeated=True
            ),
            _output_file("events", "Write every event of each path, as CSV."),
            _output_file("paths", "Write every path at these times, as CSV."),
            _output_file("data", "Write the first path as data for `posterior`."),
            sdk.Keyword(
                "noise",
                "NOISE",
                "For --data: one from `ssfw list noise`, such as normal(2).",
                recorded=False,
            ),
        ),
        checks=("simulator",),
        run=sdk.lazy(f"{__name__}.run", "run"),
        view=sdk.lazy(f"{__name__}.view", "SimulateView"),
        problems=sdk.lazy(f"{__name__}.problems", "problems"),
    )
