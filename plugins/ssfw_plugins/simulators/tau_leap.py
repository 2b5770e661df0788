"""Tau-leaping (Gillespie 2001): many firings in one step.

    X(t + tau) = X(t) + sum_j nu_j Poisson(a_j tau)

Reaction j has the change nu_j, and a_j is its mean propensity over the step. The step tau keeps
each count's relative change within `tolerance` (Cao, Gillespie and Petzold 2006). Reactions that
change small counts fire singly, and stiff ones are treated implicitly. `_lib.leaping` has the
scheme, and estimates its bias.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.leaping import TOLERANCE, USUAL_TOLERANCE, Level, declines


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    from ssfw_plugins._lib.leaping.sampler import LeapingSampler

    sampler, tolerance = LeapingSampler(request), options["tolerance"] or USUAL_TOLERANCE
    return lambda parameters, batch: sampler([Level(parameters, tolerance)], batch)[0]


def stepper(model: ssfw.Model, options: sdk.Options, timed: bool) -> sdk.Stepper:
    """A stepper with explicit leaps, which suits large counts but not stiff networks."""
    from ssfw_plugins._lib.leaping.explicit import leaping_stepper

    assert isinstance(model, ssfw.ReactionModel)
    return leaping_stepper(model, options["tolerance"] or USUAL_TOLERANCE)


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="tau-leap",
        summary="Leaps over events, for large counts and fast reactions; its bias is measured",
        citation="Cao, Gillespie and Petzold 2006, Efficient step size selection for tau-leaping",
        options=(TOLERANCE,),
        models=("reactions",),
        biased=True,
        bias="it leaps over events",
        priority=-5,
        since=2,
        resumes=True,
        supports=("events", "time"),
        declines=declines,
        stepper=stepper,
        estimate_bias=sdk.lazy("ssfw_plugins._lib.leaping.bias", "estimate_bias"),
        offers=sdk.lazy("ssfw_plugins._lib.leaping.need", "offers"),
        build=build,
    )
