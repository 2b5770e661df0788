"""The direct method for large networks, driven by tables.

Paths have the same distribution as with `direct`, but an event costs only what it touches:

  - Reactions that share a rate constant and a reactant form a group, with one partial propensity
    (after Ramaswamy, Gonzalez-Segredo and Sbalzarini 2009). A tree of counts picks among them.
  - A dependency graph says which propensities an event changes (Gibson and Bruck 2000).
  - Groups that fire often move to the front of the search (McCollum and others 2006).
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.size import follows_timed_events, suits_tables


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question.model, ssfw.ReactionModel)
    return question.model.irregularity(timed_events=follows_timed_events(question))


def scores(model: ssfw.Model, name: str) -> str | None:
    """Why the kernel's own score does not support this parameter, or None."""
    from ssfw_plugins._lib.kinetics import kinetics_of
    from ssfw_plugins._lib.likelihood_ratio.score import needs_fd

    assert isinstance(model, ssfw.ReactionModel)
    symbol = model.symbol(name)
    if 0 in model.evaluate([each for each in kinetics_of(model).constants if each.has(symbol)]):
        return needs_fd("a reaction has a rate of 0, so no path shows what it would do")
    return None


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="sparse",
        summary="For large networks: the work for an event follows what that event touches",
        citation="after Ramaswamy, Gonzalez-Segredo and Sbalzarini 2009, A new class of highly "
        "efficient exact stochastic simulation algorithms for chemical reaction networks",
        models=("reactions",),
        priority=5,
        resumes=True,
        totals=True,
        supports=("integrals", "firings", "events"),
        scores=scores,
        declines=declines,
        suits=suits_tables,
        build=lambda request, options: sdk.lazy(f"{__name__}.sampler", "SparseSampler")(request),
    )
