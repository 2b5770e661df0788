"""Both paths are time changes of the same Poisson processes, one for each reaction."""

from __future__ import annotations

from functools import partial

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012
from ssfw_plugins._lib.steppers.size import suits_lanes
from ssfw_plugins._lib.two_runs import two_runs


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="crp",
        summary="Common reaction path: each reaction shares its Poisson process",
        citation=f"{ANDERSON_2012}, equation 8",
        options=(
            sdk.Option(
                "simulator",
                "simulator",
                "next-reaction",
                "What draws each path",
                choices=("next-reaction",),
            ),
        ),
        priority=20,
        suits=suits_lanes,
        build=partial(two_runs, shared=True),
    )
