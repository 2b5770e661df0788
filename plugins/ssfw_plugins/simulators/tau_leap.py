"""Tau-leaping: many firings in a step, with small counts exact and stiff exchange implicit."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.leaping import TOLERANCE, USUAL_TOLERANCE, Level, declines


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    from ssfw_plugins._lib.leaping.sampler import Sampler

    sampler, tolerance = Sampler(request), options["tolerance"] or USUAL_TOLERANCE
    return lambda parameters, batch: sampler([Level(parameters, tolerance)], batch)[0]


def stepper(model: ssfw.Model, options: sdk.Options, timed: bool) -> sdk.Stepper:
    """Its leaps are explicit, so it serves large counts but not stiffness."""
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
