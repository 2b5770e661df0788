"""Mean passage times and long-run probabilities, from cycles that begin where paths leave a basin.

`cycles` has the formulas and the interval, and `replicate` has the sampling behind them. Before
that, `pilot` finds the basins and the legs between them, and `design` sizes the replicates.
"""

from __future__ import annotations

from collections.abc import Iterable

from ssfw import sdk
from ssfw_plugins._lib.questions import is_long_run
from ssfw_plugins._lib.splitting.record import IMPORTANCE, SIMULATOR
from ssfw_plugins._lib.tilting.support import why_unsupported


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    from ssfw_plugins.estimators.rare.regenerative.basins import depends_on_time

    if not is_long_run(question):
        return "it serves passage times and --steady-state"
    if depends_on_time(question.model):
        cause = "the model depends on time, so its cycles are not alike"
        if question.task == "passage":
            return sdk.warning("unsupported", cause, "use -m naive")
        return f"{cause}; use variance with --of CONDITION"
    return why_unsupported(question.model) if options["way"] == "tilting" else None


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    from ssfw_plugins._lib.basins.pilot import LONG_PATH, passage_pilot

    assert isinstance(question, sdk.Entrance)
    if question.task != "passage":
        return [sdk.Offer(why="it is the sampler for long-run shares")]
    pilot = passage_pilot(question, context, sdk.resolve("simulator", None, question))
    if pilot.metastable and not pilot.absorbed:
        return [sdk.Offer(why=f"paths can be held near {pilot.metastable}")]
    if pilot.long and not pilot.absorbed:
        return [sdk.Offer(why=f"a plain path takes over {LONG_PATH / 1e6:.0f} million events")]
    return [sdk.Offer(why="some plain paths are too long")]


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="regenerative",
        summary="Splits the excursions from basins that it finds; for rates and long-run shares",
        citation="Forward flux sampling (Allen, Frenkel and ten Wolde 2006); recurrent multilevel "
        "splitting (Bisewski, Crommelin and Mandjes 2019)",
        options=(
            IMPORTANCE,
            sdk.Option(
                "way",
                str,
                "auto",
                "How excursions get to the event",
                choices=("auto", "splitting", "tilting"),
            ),
            SIMULATOR,
        ),
        tasks=("passage", "probability"),
        modes=("point", "steady-state"),
        declines=declines,
        priority=5,
        since=2,
        offers=offers,
        run=sdk.lazy(f"{__name__}.estimate", "run"),
    )
