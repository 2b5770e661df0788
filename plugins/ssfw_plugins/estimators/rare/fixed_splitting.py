"""Each state that enters a level starts c trials, with c about 1 over the next level's chance."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.splitting.record import levels_option, splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.replicates import Design, Setting


_CALIBRATIONS = 2
_MAX_GROWTH = 8


def design(setting: Setting) -> Design:
    import numpy as np

    chances, successes = np.array(setting.pilot.chances), setting.successes()
    efforts = np.ceil(successes / chances)
    # An error in a chance grows or shrinks the population for good, so measure them better.
    effort = setting.stages(trials=efforts, balanced=True)
    runs = setting.context.each(
        lambda batch: effort.replicate(batch.substream(streams.SPLITTING_CALIBRATION)),
        _CALIBRATIONS,
    )
    counts = sum((run.stages for run in runs), np.zeros((chances.size, 3)))
    successes = efforts * (counts[:, 0] + chances) / (counts[:, 1] + 1)
    splits = np.concatenate([[0], efforts[1:] / successes[:-1]])
    if given := setting.context.options["splits"]:
        splits[1:] = given
    # A stage's size is set before it runs, so the cap on the population adds no bias.
    most = np.where(splits > 0, _MAX_GROWTH * efforts, efforts)
    return setting.stages(trials=most, splits=splits, balanced=True)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        design,
        levels_option("optimal"),
        sdk.Option("splits", float, None, "The trials from each entrance state", positive=True),
        name="fixed-splitting",
        summary="Splitting with a set number of trials from each entrance state",
        citation=f"{AMREIN_2011}, section 2.2.3",
        priority=10,
    )
