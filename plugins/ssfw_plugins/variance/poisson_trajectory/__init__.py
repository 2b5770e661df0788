"""The Poisson solution h from the segments of one path (Blomerus 2021, equation 5.7).

h(cell) is the mean sum of the values over a window after each visit to that cell of a mesh.
`_lib.variance.poisson` gives the variance from h.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import MESH, WINDOW


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return sdk.Variance(
        build=sdk.lazy(f"{__name__}.summary", "PathSegments"),
        name="poisson-trajectory",
        summary="The Poisson solution from segments of the chain, for a Markov state",
        citation=f"{BLOMERUS_2021}, equation 5.7",
        options=(MESH, WINDOW),
        priority=10,
    )
