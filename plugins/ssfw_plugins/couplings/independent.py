"""No coupling: the variance of a difference quotient grows as 1 / step^2."""

from __future__ import annotations

from functools import partial

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012
from ssfw_plugins._lib.two_runs import ANY_SIMULATOR, two_runs


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="independent",
        summary="Two independent paths: the baseline",
        citation=f"{ANDERSON_2012}, section 2.1",
        options=(ANY_SIMULATOR,),
        priority=1,
        build=partial(two_runs, shared=False),
    )
