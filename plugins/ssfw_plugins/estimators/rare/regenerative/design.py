"""Choose between splitting and tilting for the legs, and size the replicates."""

from __future__ import annotations

import math

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.splitting import averaging, calibration
from ssfw_plugins._lib.splitting.limits import beyond_splitting
from ssfw_plugins._lib.tilting.support import why_unsupported
from ssfw_plugins.estimators.rare.regenerative import cycles, diagnostics
from ssfw_plugins.estimators.rare.regenerative.pilot import CyclePilot
from ssfw_plugins.estimators.rare.regenerative.replicate import CycleDesign

_VARIANCE_RANGE = (0.005, 0.1)  # of one replicate; higher ones would strain the delta method
_CALIBRATION_VARIANCE = 3 * averaging.DEFAULT_VARIANCE  # so that those replicates are cheap
_NEGLIGIBLE_ELASTICITY = 1e-3  # a leg that matters less keeps its rough value


def best_design(
    question: sdk.Entrance, context: sdk.Context, stepper: sdk.Stepper
) -> tuple[CycleDesign, sdk.Array]:
    """A design and its rough table: by splitting, or by tilting where splitting would fail."""

    def tilted() -> tuple[CycleDesign, sdk.Array] | None:
        try:
            return _calibrated(CyclePilot(question, context, stepper, tilted=True), context)[:2]
        except ssfw.Declined:
            if way == "tilting":
                raise
            return None

    way, model = context.options["way"], question.model
    may_tilt = way == "auto" and context.options["importance"].record.delegates
    may_tilt = may_tilt and not why_unsupported(model)
    undividable = may_tilt and diagnostics.can_pile_up(model) and beyond_splitting(question)
    if way == "tilting" or undividable:
        if found := tilted():
            return found
        may_tilt = False
    try:
        pilot = CyclePilot(question, context, stepper, tilted=False)
        may_tilt &= len(pilot.balls) == 1
        if may_tilt and not pilot.suits_splitting:
            may_tilt = False
            if found := tilted():
                return found
        design, rough, excess = _calibrated(pilot, context)
    except ssfw.Declined:
        if may_tilt and context.seconds_left > 0 and (found := tilted()):
            return found
        raise
    # In a network, the excess is from slow species, which fixed factors follow no better.
    noisy = may_tilt and excess > calibration.POOR_EXCESS and model.kind != "reactions"
    return (noisy and tilted()) or (design, rough)


def _calibrated(pilot: CyclePilot, context: sdk.Context) -> tuple[CycleDesign, sdk.Array, float]:
    """The design, from a few small replicates that show which legs matter, and their noise.

    Also returns their mean table, and their variance over the ideal one.
    """
    legs = {(i, t): leg for i, source in pilot.sources.items() for t, leg in source.legs.items()}
    wanted, coarse, basins = averaging.DEFAULT_VARIANCE, _CALIBRATION_VARIANCE, len(pilot.balls)
    if context.budget.rtol:
        wanted = averaging.MIN_REPLICATES * (context.budget.rtol / averaging.T_QUANTILE) ** 2
        wanted = float(np.clip(wanted, *_VARIANCE_RANGE))
    efforts = {key: leg.effort(coarse) for key, leg in legs.items()}
    small = CycleDesign(pilot, efforts, coarse, np.zeros((basins + 1, basins + 3)))
    began, stream = context.seconds, streams.CYCLE_CALIBRATION
    runs = context.each(lambda b: small.replicate(b.substream(stream)), calibration.RUNS, share=0.3)
    if context.interrupted:
        raise KeyboardInterrupt
    if not runs:
        raise ssfw.Declined("no replicate ended within the time limit; raise --max-seconds")
    rough = np.mean(runs, axis=0)
    if not 0 < cycles.answer(rough, pilot.is_passage) < math.inf:
        raise ssfw.Declined(diagnostics.never_seen(pilot))

    elasticities = cycles.elasticities(rough, pilot.is_passage)
    with np.errstate(all="ignore"):
        spread = np.log([cycles.answer(run, pilot.is_passage) for run in runs]).var()
    excess = float(np.clip(np.nan_to_num(spread, nan=np.inf) / coarse, 1, calibration.MAX_EXCESS))
    seconds = (context.seconds - began) / len(runs) * coarse / wanted
    variance = wanted / max(calibration.affordable(excess, seconds, context), wanted / coarse)

    efforts, fixed = {}, np.zeros(rough.shape)
    for (index, target), leg in legs.items():
        columns = [cycles.TO_REACH, cycles.IN_REACH] if leg.goes_on else [cycles.column(target)]
        cells = index, columns
        weight = np.abs(elasticities[cells]).sum()
        if weight < _NEGLIGIBLE_ELASTICITY and rough[cells].all() and not leg.goes_on:
            fixed[cells] = rough[cells]
        else:
            efforts[index, target] = leg.effort(variance / max(weight, _NEGLIGIBLE_ELASTICITY))
    return CycleDesign(pilot, efforts, variance, fixed), rough, excess
