"""Two-stage splitting (Amrein 2011, section 2.5.4): a pilot, then fixed successes.

A replicate is the product over the levels of (r - 1) / (n - 1), for r successes in n trials. Amrein
sets the successes as if the importance function were ideal. Here a few small replicates first
measure the excess, which is their variance over the ideal one, and the successes grow by that.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.splitting.record import levels_option, splitting

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup


_CALIBRATION_SCALE = 4  # a calibrating replicate has this many times the wanted variance
_COSTLY_EVENTS = 1e7  # in a replicate; from here the roulette, or another method, repays its risk


def design(setup: SplittingSetup) -> SplittingDesign:
    import numpy as np

    from ssfw_plugins._lib.splitting import calibration

    pilot, context, stream = setup.pilot, setup.context, streams.SPLITTING_CALIBRATION
    roulette = setup.may_roulette and setup.events > _COSTLY_EVENTS
    successes = replace(setup, variance=setup.variance * _CALIBRATION_SCALE).successes()
    small, began = setup.fixed_successes(successes, roulette=roulette), context.seconds
    runs = context.each(lambda b: small.replicate(b.substream(stream)), calibration.RUNS, share=0.2)
    pilot.draws += sum(run.draws for run in runs)
    if roulette and runs:
        _, trials, spent = np.sum([run.stages for run in runs], axis=0).T
        pilot.costs = ((spent + pilot.costs) / (trials + 1)).tolist()
    logs, excess = [run.log for run in runs], calibration.MAX_EXCESS
    if len(logs) == calibration.RUNS and np.isfinite(logs).all():
        excess = float(np.clip(np.var(logs, ddof=1) / (small.ideal_variance or 1), 1, excess))
    poor = excess > calibration.POOR_EXCESS and excess * setup.events > _COSTLY_EVENTS
    if setup.has_rival and poor:
        raise ssfw.Declined("its levels do not divide the way to the event well")
    seconds = _CALIBRATION_SCALE * (context.seconds - began) / max(len(runs), 1)
    growth = max(calibration.affordable(excess, seconds, context), 1 / _CALIBRATION_SCALE)
    successes = replace(setup, variance=setup.variance / growth).successes()
    return setup.fixed_successes(successes, roulette=roulette)


def offers(question: sdk.Question, context: sdk.Context) -> Iterator[sdk.Offer]:
    """Its offers. As the last resort, it goes on where it would give way to a quicker method."""
    from ssfw_plugins._lib.splitting.limits import beyond_splitting

    assert isinstance(question, sdk.Entrance)
    if not beyond_splitting(question):
        yield sdk.Offer(why="it needs no table of the states")
    yield sdk.Offer(last_resort=True)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        design,
        levels_option("pilot"),
        name="two-stage",
        summary="Splitting that places its own levels and sizes itself; needs no tuning",
        citation=f"{AMREIN_2011}, section 2.5.4",
        priority=40,
        offers=offers,
    )
