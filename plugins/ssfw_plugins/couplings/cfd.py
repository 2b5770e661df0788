"""The split coupling of Anderson (2012), which gives coupled finite differences (CFD).

With propensities a and b in the two paths, a reaction fires in both at rate min(a, b), in the first
alone at rate a - min(a, b), and in the second alone at rate b - min(a, b). For parameters h apart,
the difference quotient then has a variance of order 1 / h.
"""

from __future__ import annotations

from pathlib import Path

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012
from ssfw_plugins._lib.steppers.size import LANE_WIDTH, lanes_decline, suits_lanes


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PairSampler:
    rule = sdk.JumpRule(Path(__file__).with_suffix(".py.jinja"), copies=2)
    return sdk.LaneKernel(request, rule).pairs


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="cfd",
        summary="Split coupling: the paths share each reaction at the smaller rate",
        citation=f"{ANDERSON_2012}, equation 7",
        models=("reactions",),
        priority=30,
        declines=lanes_decline,
        width=LANE_WIDTH,
        resumes=True,
        suits=suits_lanes,
        build=build,
    )
