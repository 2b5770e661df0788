"""Which parameters explain a time series."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="posterior",
        summary="The posterior of parameters, from a time series",
        keywords=(
            sdk.Keyword(
                "data", "FILE", "A table of times and observations.", file=True, recorded=False
            ),
            sdk.Keyword(
                "prior", "NAME=LAW", "Such as 'k=gamma(2, 0.5)'; one for each unknown.", pairs=True
            ),
            sdk.Keyword(
                "noise",
                "NOISE",
                "One from `ssfw list noise`, such as normal(2); a plain normal is of unknown size.",
            ),
            sdk.Keyword(
                "observe",
                "COLUMN=EXPR",
                "What a column measures. [default: the variable of its name]",
                repeated=True,
            ),
            sdk.Keyword(
                "time_column", "NAME", "[default: one called time, or the like]", recorded=False
            ),
            sdk.Keyword(
                "start",
                "T",
                "The data's time at which the model starts. [default: 0]",
                recorded=False,
            ),
            sdk.Keyword(
                "draws",
                "FILE",
                "Save the draws, as .csv or as ArviZ's .nc.",
                file=True,
                recorded=False,
            ),
        ),
        restore=sdk.lazy(f"{__name__}.run", "restore"),
        run=sdk.lazy(f"{__name__}.run", "run"),
        view=sdk.lazy(f"{__name__}.view", "PosteriorView"),
        problems=sdk.lazy(f"{__name__}.problems", "problems"),
    )
