"""The common reaction path (CRP) coupling of Rathinam, Sheppard and Khammash (2010).

    X(t) = X(0) + sum_j nu_j Y_j(integral from 0 to t of a_j(X(s), theta) ds)

Both paths have the same unit-rate Poisson process Y_j for reaction j, whose change is nu_j and
whose propensity is a_j. They differ only in the parameters theta. Over long times they decouple.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012, RATHINAM_2010
from ssfw_plugins._lib.steppers.size import suits_lanes
from ssfw_plugins._lib.two_runs import ANY_SIMULATOR, two_runs


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="crp",
        summary="Common reaction path: each reaction shares its Poisson process",
        citation=f"{RATHINAM_2010}; {ANDERSON_2012}, equation 8",
        options=(replace(ANY_SIMULATOR, default="next-reaction", choices=("next-reaction",)),),
        priority=20,
        suits=suits_lanes,
        build=partial(two_runs, shared=True),
    )
