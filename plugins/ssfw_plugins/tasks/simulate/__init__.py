"""How a model behaves: means along paths, and the paths themselves."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="simulate",
        summary="Means and standard deviations over time",
        keywords=(
            sdk.TIME_KEYWORD,
            sdk.OF_KEYWORD,
            sdk.Keyword(
                "paths",
                "FILE",
                "Write every path at these times, as CSV.",
                file=True,
                recorded=False,
            ),
            sdk.Keyword(
                "data",
                "FILE",
                "Write the first path as data for `posterior`.",
                file=True,
                recorded=False,
            ),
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
