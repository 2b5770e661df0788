"""Generalised adaptive multilevel splitting: replace the lowest paths by branches of the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.record import splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.replicates import Design, Setting


_MAX_DEFAULT = 2000


def design(setting: Setting) -> Design:
    import numpy as np

    from ssfw_plugins._lib.splitting.averaging import Outcome
    from ssfw_plugins._lib.splitting.replicates import Design

    options, depth = setting.context.options, -setting.pilot.log_chance
    # Ties can take all paths at once, unless many more than the hardest level loses are run.
    least = 30 / min(setting.pilot.chances)
    particles = options["particles"] or int(
        max(min(2 * depth / setting.variance, _MAX_DEFAULT), least)
    )
    setting.require_room(particles)
    if options["replaced"] >= particles:
        raise ssfw.Declined(f"replaced must be below the {particles} particles")
    setting.trials.compile_adaptive()

    def replicate(batch: sdk.Batch) -> Outcome:
        return Outcome(
            *setting.trials.adaptive(batch, particles, options["replaced"]), np.zeros((0, 3))
        )

    ideal = sum(1 / chance - 1 for chance in setting.pilot.chances) / particles
    return Design(replicate, ideal, {"particles": particles})


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        design,
        sdk.Option("particles", int, None, "The paths in one replicate", positive=True),
        sdk.Option("replaced", int, 1, "The least to replace at each level", positive=True),
        name="ams",
        summary="Adaptive multilevel splitting, unbiased under ties",
        citation="Brehier, Gazeau, Goudenege, Lelievre and Rousset 2016, Unbiasedness of some "
        "generalized adaptive multilevel splitting algorithms",
        priority=15,
    )
