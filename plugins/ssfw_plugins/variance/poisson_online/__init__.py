"""The Poisson solution h by stochastic approximation on a mesh (Blomerus 2021, section 5.3).

`update` has the recursion, and `_lib.variance.poisson` gives the variance from h. Equations 5.36
and 5.37 of the source divide by the time step once too often, which is corrected here.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import MESH

_STRIDE = sdk.Option("stride", int, None, "The draws in one step", positive=True)
_NU = sdk.Option("nu", float, None, "Makes the size of step n equal to n^(-1/nu)", positive=True)


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return sdk.Variance(
        build=sdk.lazy(f"{__name__}.summary", "StochasticApproximation"),
        name="poisson-online",
        summary="Learns the Poisson solution on a mesh; online, for a Markov state",
        citation=f"{BLOMERUS_2021}, section 5.3, corrected",
        options=(MESH, _STRIDE, _NU),
        online=True,
        priority=10,
    )
