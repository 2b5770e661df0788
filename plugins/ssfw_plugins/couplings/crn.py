"""Both paths use the same random numbers, in the order in which the simulator asks for them."""

from __future__ import annotations

from functools import partial

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012
from ssfw_plugins._lib.two_runs import ANY_SIMULATOR, two_runs


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="crn",
        summary="Common random numbers",
        citation=f"{ANDERSON_2012}, equation 14",
        options=(ANY_SIMULATOR,),
        priority=10,
        build=partial(two_runs, shared=True),
    )
