"""Splitting with a fixed number of successes (Amrein 2011, section 2.2.3).

Each stage runs until r trials succeed. If that takes n, its factor is (r - 1) / (n - 1). The
estimate is the product of the factors.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ssfw import sdk
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.splitting.record import SELECTION, levels_option, splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup


def design(setup: SplittingSetup) -> SplittingDesign:
    options, successes = setup.context.options, setup.successes()
    if options["successes"]:
        successes[:] = max(options["successes"], 3)
    return setup.fixed_successes(successes, balanced=options["selection"] == "balanced")


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        design,
        levels_option("pilot"),
        SELECTION,
        sdk.Option(
            "successes", int, None, "At each level of a replicate; 3 or more", positive=True
        ),
        name="fixed-successes",
        summary="Splitting that waits for a number of successes; slightly biased if balanced",
        citation=f"{AMREIN_2011}, section 2.2.3",
        priority=30,
    )
