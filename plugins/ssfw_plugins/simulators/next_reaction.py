"""The modified next reaction method (Anderson 2007), from Kurtz's random time change.

    X(t) = X(0) + sum_j nu_j Y_j(integral from 0 to t of a_j(X(s)) ds)

Reaction j has the change nu_j, the propensity a_j, and a unit-rate Poisson process Y_j with a
random stream of its own. If the next point of Y_j is r_j ahead, the reaction with the least r_j /
a_j fires after that time. The template beside this file has that step.
"""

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
        citation="Anderson 2007, A modified next reaction method for simulating chemical systems "
        f"with time dependent propensities and delays; {WANG_2015}, Algorithm 2",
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
