"""Splitting with a fixed effort (Amrein 2011, section 2.2.3).

Each stage runs n trials. If r succeed, its factor is r / n. The estimate is the product of the
factors.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ssfw import sdk
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.splitting.record import SELECTION, levels_option, splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup


def design(setup: SplittingSetup) -> SplittingDesign:
    options = setup.context.options
    trials = options["effort"] or (setup.successes() / setup.pilot.probs).round()
    return setup.fixed_effort(trials, balanced=options["selection"] == "balanced")


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        design,
        levels_option("pilot"),
        replace(SELECTION, default="balanced"),
        sdk.Option("effort", int, None, "The trials at each level of a replicate", positive=True),
        name="fixed-effort",
        summary="Splitting with a set number of trials at each level",
        citation=f"{AMREIN_2011}, section 2.2.3",
        priority=20,
    )
