"""Crude Monte Carlo: plain paths, for the probability of an event or its mean passage time."""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.record import SIMULATOR

_QUICK_PRIORITY = 10  # above that of cycles, where plain paths end soon


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    return [sdk.lazy(f"{__name__}.{question.task}", "estimate")(question, context)]


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    """Plain paths are best for a passage time where they end soon, and never for a rare event."""
    from ssfw_plugins._lib.basins.pilot import passage_pilot

    assert isinstance(question, sdk.Entrance)
    if question.task != "passage":
        return []
    pilot = passage_pilot(question, context, sdk.resolve("simulator", None, question))
    if pilot.absorbed or not (pilot.long or pilot.metastable):
        return [sdk.Offer(why="plain paths end soon enough", priority=_QUICK_PRIORITY)]
    return [sdk.Offer(last_resort=True)]


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="naive",
        summary="Plain paths: the share that reach the event, or their mean time",
        options=(SIMULATOR,),
        tasks=("probability", "passage"),
        offers=offers,
        run=run,
    )
