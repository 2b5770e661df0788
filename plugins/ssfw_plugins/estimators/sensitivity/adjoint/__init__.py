"""The centred likelihood ratio, with the adjoint of the drift as a control variate.

In a slice of time, reaction k has N firings, the integrated propensity A, and the martingale
M = N - A. For any weights w that do not depend on the path, with G = f - sum w M and Z the score,

    E f = E G,        d E f / d theta = E[(G - E G) Z + sum w dA/dtheta].

The best weight is the change that one firing makes to the mean of f. Its linear guess is the
reaction's jump times the adjoint, which one backward solve gives for every parameter at once.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_2015
from ssfw_plugins._lib.likelihood_ratio.record import SIMULATOR
from ssfw_plugins._lib.questions import EVERY_MODE


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="adjoint-lr",
        summary="As clr, with the linear part of the noise taken out; it needs few paths",
        citation=f"builds on the centred likelihood ratio of {WANG_2015}, section 3.3",
        options=(
            SIMULATOR,
            sdk.Option(
                "slices",
                int,
                None,
                "The spans of time with their own weights; by default a pilot chooses",
                positive=True,
            ),
        ),
        tasks=("simulate", "sensitivity"),
        models=("reactions",),
        modes=EVERY_MODE,
        priority=40,
        since=2,
        gain=2500,
        supersedes=("lr", "clr", "int-lr", "int-clr"),
        run=sdk.lazy(f"{__name__}.estimate", "estimate"),
    )
