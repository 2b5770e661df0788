"""Passage times and long-run shares, from cycles that begin where paths leave a basin."""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.questions import is_long_run
from ssfw_plugins._lib.splitting.record import SIMULATOR


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.rare.regenerative.customers import by_customers
    from ssfw_plugins.estimators.rare.regenerative.estimate import estimate

    assert isinstance(question, sdk.Entrance)
    options = context.options
    if options["importance"].record.name == "auto" and (asked := by_customers(question)):
        method = sdk.resolve("estimator", f"regenerative:way={options['way']}", asked)
        found = sdk.delegate(method, asked, context, part="customers")
        return [*found.rows, *found.skipped]
    return [estimate(question, context)]


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    from ssfw_plugins._lib.basins.search import depends_on_time

    if not is_long_run(question):
        return "it serves passage times and --steady-state"
    if depends_on_time(question.model):
        advice = "-m naive" if question.task == "passage" else "variance with --of CONDITION"
        return f"the model depends on time, so its cycles are not alike; use {advice}"
    if options["way"] == "tilting":
        tilting = sdk.plugin("estimator", "tilting")
        if question.model.kind not in tilting.models:
            return "tilting serves reactions, queues and recursions"
        return tilting.declines(question, {})
    return None


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    from ssfw_plugins._lib.basins.plain import LONG_PATH, glimpse

    assert isinstance(question, sdk.Entrance)
    if question.task != "passage":
        return [sdk.Offer(why="it is the sampler for long-run shares")]
    seen = glimpse(question, context, sdk.resolve("simulator", None, question))
    if seen.well and not seen.stuck:
        return [sdk.Offer(why=f"paths can be held near {seen.well}")]
    if seen.long and not seen.stuck:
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
            sdk.Option("importance", "importance", "auto", "How near a state is to the event"),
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
        run=run,
    )
