"""How probable some observations are, at the model's own values."""

from ssfw import sdk
from ssfw_plugins._lib import observations as observed


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="likelihood",
        summary="The log-likelihood of series or snapshots, at the model's values",
        keywords=(observed.DATA, *observed.READING),
        restore=observed.restore,
        run=sdk.lazy(f"{__name__}.run", "run"),
        view=sdk.lazy(f"{__name__}.view", "LikelihoodView"),
        problems=sdk.lazy(f"{__name__}.problems", "problems"),
    )
