"""A pilot, and then averaged replicates with fixed successes, sized for the tolerance.

Amrein sets the successes as if the importance function were ideal. Here a few small
replicates first show how far from ideal it is, and the successes grow by that factor.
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
    from ssfw_plugins._lib.splitting.replicates import Design, Setting


_CALIBRATIONS = 8
_SMALLER = 4
_FITTING = 24
_POOR, _MAX_EXCESS = 3, 10
_COSTLY = 1e7  # events in a replicate


def design(setting: Setting) -> Design:
    import numpy as np

    pilot = setting.pilot
    roulette = setting.may_cull and setting.events > _COSTLY
    small = replace(setting, variance=setting.variance * _SMALLER)
    trial = small.stages(successes=small.successes(), balanced=False, roulette=roulette)
    began = setting.context.seconds
    runs = setting.context.each(
        lambda batch: trial.replicate(batch.substream(streams.SPLITTING_CALIBRATION)),
        _CALIBRATIONS,
        share=0.2,
    )
    setting.pilot.draws += sum(run.draws for run in runs)
    if roulette and runs:
        _, trials, spent = np.sum([run.stages for run in runs], axis=0).T
        pilot.costs = ((spent + pilot.costs) / (trials + 1)).tolist()
    logs, excess = [run.log for run in runs], float(_MAX_EXCESS)
    if len(logs) == _CALIBRATIONS and np.isfinite(logs).all():
        excess = float(np.clip(np.var(logs, ddof=1) / (trial.ideal_variance or 1), 1, _MAX_EXCESS))
    if setting.has_rival and excess > _POOR and excess * setting.events > _COSTLY:
        raise ssfw.Declined("its levels do not divide the way to the event well")
    # Where time is short, enough replicates matter more than their size.
    seconds = _SMALLER * (setting.context.seconds - began) / max(len(runs), 1)
    excess = max(min(excess, setting.context.seconds_left / (_FITTING * seconds)), 1 / _SMALLER)
    successes = replace(setting, variance=setting.variance / excess).successes()
    return setting.stages(
        successes=successes,
        balanced=False,
        roulette=roulette,
        successes_mean=float(successes.mean()),
    )


def offers(question: sdk.Question, context: sdk.Context) -> Iterator[sdk.Offer]:
    """As a last resort it goes on where it would otherwise give way to a quicker method."""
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
