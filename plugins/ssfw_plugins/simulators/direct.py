"""Gillespie's (1977) direct method, the stochastic simulation algorithm (SSA).

In the state x, let a_j(x) be the propensity of reaction j, and a(x) their sum. The holding time is
exponential with rate a(x), and reaction j then fires with probability a_j(x) / a(x). The template
beside this file has that step, for many paths (trajectories) at once in SIMD lanes.
"""

from __future__ import annotations

from pathlib import Path

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import GILLESPIE_1977, WANG_2015
from ssfw_plugins._lib.steppers.size import LANE_WIDTH, lanes_decline, suits_lanes


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    rule = sdk.JumpRule(Path(__file__).with_suffix(".py.jinja"), numbered=True)
    return sdk.LaneKernel(request, rule).paths


def stepper(model: ssfw.Model, options: sdk.Options, timed: bool) -> sdk.Stepper:
    from ssfw_plugins._lib.steppers.direct_step import direct_stepper
    from ssfw_plugins._lib.thinning.formulas import thinning_stepper

    assert isinstance(model, ssfw.ReactionModel)
    if model.events:  # lanes leave them to NumPy, but a stepper must follow them itself
        return thinning_stepper(model)
    return direct_stepper(model, timed)


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="direct",
        summary="Gillespie's direct method, in SIMD lanes",
        citation=f"{GILLESPIE_1977}; {WANG_2015}, Algorithm 1",
        models=("reactions",),
        priority=20,
        declines=lanes_decline,
        width=LANE_WIDTH,
        totals=True,
        supports=("integrals", "firings", "events"),
        resumes=True,
        suits=suits_lanes,
        stepper=stepper,
        direct_method=True,
        build=build,
    )
