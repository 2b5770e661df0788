"""The Poisson solution by stochastic approximation on a mesh."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import MESH, from_class


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_class(
        "on_mesh.Online",
        name="poisson-online",
        summary="Learns the Poisson solution on a mesh; online, for a Markov state",
        citation=f"{BLOMERUS_2021}, section 5.3, corrected",
        options=(
            MESH,
            sdk.Option("stride", int, None, "The draws in one step", positive=True),
            sdk.Option(
                "nu", float, None, "Makes the size of step n equal to n^(-1/nu)", positive=True
            ),
        ),
        online=True,
        priority=10,
    )
