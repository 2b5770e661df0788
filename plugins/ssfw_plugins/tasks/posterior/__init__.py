"""Which parameters explain some observations."""

from ssfw import sdk
from ssfw_plugins._lib import observations as observed


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="posterior",
        summary="The posterior of parameters, from series or snapshots",
        keywords=(
            observed.DATA,
            sdk.Keyword(
                "prior", "NAME=LAW", "Such as 'k=gamma(2, 0.5)'; one for each unknown.", pairs=True
            ),
            *observed.READING,
            sdk.Keyword(
                "forecast",
                "SPAN",
                "Predict this far past the last row. [default: a quarter of the data's span]",
            ),
            sdk.Keyword(
                "draws",
                "FILE",
                "Save the draws, as .csv or as ArviZ's .nc.",
                file=True,
                recorded=False,
            ),
        ),
        restore=observed.restore,
        run=sdk.lazy(f"{__name__}.run", "run"),
        view=sdk.lazy(f"{__name__}.view", "PosteriorView"),
        problems=sdk.lazy(f"{__name__}.problems", "problems"),
    )
