"""Splitting with a fixed number of trials from each entrance state (Amrein 2011, section 2.2.3).

That number is about 1 over the next level's probability, so that the population stays level. The
estimate is the product, over the stages, of the successes over the trials.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.splitting.record import levels_option, splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup


_CALIBRATIONS = 2  # replicates with a fixed effort, which measure the levels better than the pilot
_MAX_GROWTH = 8  # of a stage over its planned size; bounds the memory


def design(setup: SplittingSetup) -> SplittingDesign:
    import numpy as np

    probs, successes = np.array(setup.pilot.probs), setup.successes()
    efforts = np.ceil(successes / probs)
    # An error in a probability grows or shrinks the population for good, so measure them better.
    effort = setup.fixed_effort(efforts)
    runs = setup.context.each(
        lambda batch: effort.replicate(batch.substream(streams.SPLITTING_CALIBRATION)),
        _CALIBRATIONS,
    )
    counts = sum((run.stages for run in runs), np.zeros((probs.size, 3)))
    successes = efforts * (counts[:, 0] + probs) / (counts[:, 1] + 1)
    splits = np.concatenate([[0], efforts[1:] / successes[:-1]])
    if given := setup.context.options["splits"]:
        splits[1:] = given
    # A stage's size is set before it runs, so the cap on the population adds no bias.
    most = np.where(splits > 0, _MAX_GROWTH * efforts, efforts)
    return setup.fixed_effort(most, splits)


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
