"""Multilevel Monte Carlo (Giles 2008) over tau-leaping paths (Anderson and Higham 2012).

    E f(X_L) = E f(X_0) + sum over l from 1 to L of E[f(X_l) - f(X_(l-1))]

X_l is a path with half the tolerance of X_(l-1). The split coupling makes each difference small, so
the costly levels need few samples. Level l gets a number proportional to sqrt(V_l / C_l), for its
variance V_l and its work C_l. If X_L is exact, the estimate has no bias.
"""

from __future__ import annotations

from dataclasses import replace

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_HIGHAM_2012
from ssfw_plugins._lib.leaping import TOLERANCE, declines


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="multilevel",
        summary="Corrects many leaping paths by a few finer ones, and by exact ones if it can",
        citation=ANDERSON_HIGHAM_2012,
        options=(
            replace(TOLERANCE, help="That of the coarsest level; each next one has half"),
            sdk.Option(
                "exact", bool, None, "Whether the last level is exact; by default, if time allows"
            ),
        ),
        tasks=("simulate",),
        models=("reactions",),
        priority=-5,
        since=2,
        declines=declines,
        run=sdk.lazy(f"{__name__}.estimate", "estimate"),
    )
