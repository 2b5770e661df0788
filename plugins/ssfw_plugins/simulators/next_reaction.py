"""The random time change: X(t) = X(0) + sum_j change_j Y_j(integral of a_j(X))."""

from __future__ import annotations

from pathlib import Path

from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_2015
from ssfw_plugins._lib.steppers.size import LANE_WIDTH, lanes_decline, suits_lanes


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    rule = sdk.JumpRule(
        Path(__file__).with_suffix(".py.jinja"),
        channel_reals=("remaining",),
        channel_words=("counter",),
    )
    return sdk.LaneKernel(request, rule).paths


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="next-reaction",
        summary="Random time change, with one Poisson process for each reaction",
        citation=f"{WANG_2015}, Algorithm 2",
        models=("reactions",),
        priority=10,
        declines=lanes_decline,
        width=LANE_WIDTH,
        totals=True,
        supports=("integrals", "firings", "events"),
        resumes=True,
        suits=suits_lanes,
        build=build,
    )
