"""The task `sensitivity`: the derivatives of means in the model's parameters."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="sensitivity",
        summary="Derivatives of means in the parameters",
        keywords=(
            sdk.TIME_KEYWORD,
            sdk.OF_KEYWORD,
            sdk.Keyword("wrt", "NAME[,NAME]", "The parameters. [default: all]", repeated=True),
            sdk.Keyword("etol", "E", "Run until each elasticity's 95% half-width is E."),
            sdk.Keyword("average", help="Of the time average up to each time.", type=bool),
            sdk.Keyword(
                "steady_state", help="Of the long-run limit; --time is optional.", type=bool
            ),
            sdk.Keyword("burn_in", "T", "Where the average begins. [default: 0, or chosen]"),
        ),
        checks=("coupling",),
        run=sdk.lazy(f"{__name__}.run", "run"),
        view=sdk.lazy(f"{__name__}.view", "SensitivityView"),
        problems=sdk.lazy(f"{__name__}.problems", "problems"),
    )
