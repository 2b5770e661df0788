"""The rate equations, and van Kampen's linear noise approximation about them.

With the jumps N, the propensities a(x) and J = N da/dx, the mean x and the covariance C follow

    x' = N a(x),        C' = J C + C J^T + N diag(a) N^T,

and the derivative s of x in a parameter follows s' = J s + N da/dtheta. All three are exact if
every propensity is linear in the counts.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.questions import EVERY_MODE


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="lna",
        summary="Approximate and instant: the rate equations, with linear noise",
        citation="van Kampen 1981, Stochastic processes in physics and chemistry",
        tasks=("simulate", "sensitivity"),
        models=("reactions",),
        modes=EVERY_MODE,
        sampled=False,
        biased=True,
        approximation="it takes the propensities as linear in the counts, near their means",
        since=2,
        run=sdk.lazy(f"{__name__}.rows", "answer"),
    )
