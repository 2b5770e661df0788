"""The Poisson equation, solved on polynomials from running sums.

With centred basis functions u, the solution is taken as h = w . u, where the weights w solve E[u(x)
(u(x) - u(next state))^T] w = E[u(x) G]. These are least-squares temporal differences (Bradtke and
Barto 1996). `_lib.variance.poisson` defines G, and gives the variance from h.
"""

from __future__ import annotations

from ssfw import sdk

_DEGREE = sdk.Option("degree", int, None, "Of the polynomials; at most 3 by default", positive=True)


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return sdk.Variance(
        build=sdk.lazy(f"{__name__}.summary", "LeastSquares"),
        name="poisson-least-squares",
        summary="Solves the Poisson equation on a basis; online, for a Markov state",
        citation="Least-squares temporal differences (Bradtke and Barto 1996)",
        options=(_DEGREE,),
        online=True,
        priority=15,
    )
