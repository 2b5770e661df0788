"""Exact paths for rates that depend on time, by thinning, and for events."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.size import suits_lanes
from ssfw_plugins._lib.thinning import declines


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    from ssfw_plugins._lib.thinning.formulas import thinning_stepper

    assert isinstance(request.model, ssfw.ReactionModel)
    tracking = any(each.fire for each in request.accumulators)
    return sdk.step_sampler(request, thinning_stepper(request.model, tracking=tracking))


def _plain_stepper(model: ssfw.Model, options: sdk.Options, timed: bool) -> sdk.Stepper:
    from ssfw_plugins._lib.thinning.formulas import thinning_stepper

    assert isinstance(model, ssfw.ReactionModel)
    return thinning_stepper(model)


def suits(question: sdk.Question) -> bool:
    assert isinstance(question.model, ssfw.ReactionModel)
    return suits_lanes(question) or bool(question.model.irregularity())


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="thinning",
        summary="Exact for rates that depend on time, and for events",
        models=("reactions",),
        priority=1,
        resumes=True,
        suits=suits,
        declines=declines,
        stepper=_plain_stepper,
        build=build,
    )
