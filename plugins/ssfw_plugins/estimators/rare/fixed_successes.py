"""Each stage runs until r trials succeed. If that takes n, its factor is (r - 1) / (n - 1)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ssfw import sdk
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.splitting.record import SELECTION, levels_option, splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.replicates import Design, Setting


SUCCESSES = sdk.Option(
    "successes", int, None, "At each level of a replicate; 3 or more", positive=True
)


def design(setting: Setting) -> Design:
    options = setting.context.options
    successes = setting.successes(options["successes"] and max(options["successes"], 3))
    balanced = options["selection"] == "balanced"
    return setting.stages(
        successes=successes, balanced=balanced, successes_mean=float(successes.mean())
    )


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        design,
        levels_option("pilot"),
        SELECTION,
        SUCCESSES,
        name="fixed-successes",
        summary="Splitting that waits for a number of successes; slightly biased if balanced",
        citation=f"{AMREIN_2011}, section 2.2.3",
        priority=30,
    )
