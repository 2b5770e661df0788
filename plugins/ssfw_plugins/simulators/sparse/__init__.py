"""Large networks, from tables: partial propensities, a dependency graph and trees of counts."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.size import follows_timed_events, suits_tables


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    from ssfw_plugins.simulators.sparse.sampler import Sampler

    return Sampler(request)


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question.model, ssfw.ReactionModel)
    return question.model.irregularity(timed_events=follows_timed_events(question))


def scores(model: ssfw.Model, name: str) -> str | None:
    from ssfw_plugins._lib.kinetics import kinetics_of

    assert isinstance(model, ssfw.ReactionModel)
    symbol = model.symbol(name)
    if 0 in model.evaluate([each for each in kinetics_of(model).constants if each.has(symbol)]):
        return "a reaction has a rate of 0, so no path shows what it would do; use fd"
    return None


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="sparse",
        summary="For large networks: the work for an event follows what that event touches",
        models=("reactions",),
        priority=5,
        resumes=True,
        totals=True,
        supports=("integrals", "firings", "events"),
        scores=scores,
        declines=declines,
        suits=suits_tables,
        build=build,
    )
