"""The Poisson solution from the segments of one path."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import MESH, WINDOW, from_class


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_class(
        "on_mesh.Trajectory",
        name="poisson-trajectory",
        summary="The Poisson solution from segments of the chain, for a Markov state",
        citation=f"{BLOMERUS_2021}, equation 5.7",
        options=(MESH, WINDOW),
        priority=10,
    )
