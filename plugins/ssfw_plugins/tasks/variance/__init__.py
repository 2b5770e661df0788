"""How accurate a long-run average is, of a model or of chains from elsewhere.

- `run` is the way in, and `question` reads its keywords. `stream` is for draws that come in chunks.
- `recorded` reads files or arrays in place of a model, with `clocks`, `weights` and `names`.
- `series` answers the question, with the chains from `draws` or, for a model, from `runs`.
- `tracker` feeds a method and makes rows. `quantiles` and `second_moments` add to them, and
  `diagnostics` and `cross_check` warn. `view` and `plot` show them.
"""

from ssfw import sdk


@sdk.hookimpl
def ssfw_task() -> sdk.Task:
    return sdk.Task(
        name="variance",
        summary="Error bars for long-run averages, of a model or of chains in files",
        keywords=(
            sdk.Keyword(
                "of", "EXPR", "A column or a quantity; repeatable. [default: all]", repeated=True
            ),
            sdk.TIME_KEYWORD,
            sdk.Keyword("burn_in", "N|P%", "The draws, time or share to drop from each start."),
            sdk.Keyword(
                "quantile", "P[,P]", "Also these quantiles, with their errors.", repeated=True
            ),
            sdk.Keyword(
                "weights",
                "COLUMN",
                "The rows' weights, or none. [default: repeat counts, or holding times]",
            ),
            sdk.Keyword("axes", "ORDER", "An array's axes, such as draw,chain,column."),
        ),
        several=True,
        checks=("variance",),
        restore=sdk.lazy(f"{__name__}.run", "restore"),
        stream=sdk.lazy(f"{__name__}.stream", "Stream"),
        run=sdk.lazy(f"{__name__}.run", "run"),
        view=sdk.lazy(f"{__name__}.view", "VarianceView"),
        problems=sdk.lazy(f"{__name__}.problems", "problems"),
    )
