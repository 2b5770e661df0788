"""The Poisson equation, solved on polynomials from running sums."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.variance.summaries import from_class


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_class(
        "least_squares.LeastSquares",
        name="poisson-least-squares",
        summary="Solves the Poisson equation on a basis; online, for a Markov state",
        options=(
            sdk.Option(
                "degree", int, None, "Of the polynomials; at most 3 by default", positive=True
            ),
        ),
        online=True,
        priority=15,
    )
