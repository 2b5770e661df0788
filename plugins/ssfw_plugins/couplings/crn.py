"""Common random numbers (CRN): the simulator runs twice on the same random stream.

With the direct method, the n-th events of the two paths share the uniform numbers that give the
holding time and the reaction (Rathinam, Sheppard and Khammash 2010). Over long times the paths
decouple.
"""

from __future__ import annotations

from functools import partial

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012, RATHINAM_2010
from ssfw_plugins._lib.two_runs import ANY_SIMULATOR, two_runs


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="crn",
        summary="Common random numbers",
        citation=f"{RATHINAM_2010}; {ANDERSON_2012}, equation 14",
        options=(ANY_SIMULATOR,),
        priority=10,
        build=partial(two_runs, shared=True),
    )
