"""Exact paths for rates that depend on time, and for events, by thinning.

On a window of time, interval arithmetic gives a bound b on the total propensity. Candidates come as
a Poisson process of rate b. One at time t fires reaction j with probability a_j(t) / b, and is
otherwise rejected (Lewis and Shedler 1979). The kernel is in `_lib.thinning`.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.size import suits_lanes
from ssfw_plugins._lib.thinning import declines

_stepper = sdk.lazy("ssfw_plugins._lib.thinning.formulas", "thinning_stepper")


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    tracking = any(each.fire for each in request.accumulators)
    return sdk.step_sampler(request, _stepper(request.model, tracking=tracking))


def suits(question: sdk.Question) -> bool:
    assert isinstance(question.model, ssfw.ReactionModel)
    return suits_lanes(question) or bool(question.model.irregularity())


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="thinning",
        summary="Exact for rates that depend on time, and for events",
        citation="Lewis and Shedler 1979, Simulation of nonhomogeneous Poisson processes by "
        "thinning",
        models=("reactions",),
        priority=1,
        resumes=True,
        suits=suits,
        declines=declines,
        stepper=lambda model, options, timed: _stepper(model),
        build=build,
    )
