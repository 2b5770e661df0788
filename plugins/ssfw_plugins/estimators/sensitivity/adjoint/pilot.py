"""The pilot's paths, about which the drift is linearised and on which the weights are fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins.estimators.sensitivity.adjoint.linearisation import Linearisation
from ssfw_plugins.estimators.sensitivity.adjoint.path_sums import SumSampler

# More paths give better weights, and put off the run itself. These judgements balance the two.
_LEAST_PATHS = 8
_MOST_PATHS = 256
_PATHS_AT_ONCE = 64
_FREE_WORK = 0.05  # nominal seconds
_TIME_SHARE = 0.3  # of the time left


@dataclass(frozen=True)
class PilotPaths:
    """Paths on the fine grid. `noise` is the sum of each channel's jump times its martingale."""

    quantities: sdk.Array
    states: sdk.Array
    noise: sdk.Array
    exposures: sdk.Array
    """The integrated propensities in each span, summed over the paths."""


def draw_pilot(
    context: sdk.Context, network: Linearisation, sampler: SumSampler, grid: sdk.Array, most: int
) -> PilotPaths | None:
    """At most `most` paths, and more where they are cheap. None if time ran out.

    The number follows from their work, and not from the clock.
    """
    read, width = sampler.on(grid), min(context.options["simulator"].width, _PATHS_AT_ONCE)

    def stage(first: int, size: int, count: int, share: float) -> list[PilotPaths]:
        def draw(batch: sdk.Batch) -> PilotPaths:
            # One stream, whichever run asks, as `auto` shares the pilot among its runs.
            start, stream = first + size * batch.first, (streams.ADJOINT_PILOT,)
            own = replace(batch, first=start, count=size, stream=stream)
            sums = read(own)
            martingales = sums.firings - sums.exposures
            noise = network.jumps @ martingales.reshape(len(martingales), grid.size * size)
            noise, exposures = noise.reshape(sums.states.shape), sums.exposures.sum(axis=-1)
            return PilotPaths(sums.quantities.copy(), sums.states.copy(), noise, np.diff(exposures))

        return context.each(draw, count, share)

    before = context.work
    if not (parts := stage(0, width, 2, 1.0)):
        return None
    affordable = _FREE_WORK * width * len(parts) / max(context.work - before, 1e-9)
    more = int(max(min(affordable, most, _MOST_PATHS), _LEAST_PATHS)) - 2 * width
    if more >= width:
        size = width
        if more > _LEAST_PATHS:
            size *= max(min(more // 2, _PATHS_AT_ONCE) // width, 1)
        parts += stage(2 * width, size, more // size, _TIME_SHARE)
    arrays = zip(*((each.quantities, each.states, each.noise) for each in parts), strict=True)
    quantities, states, noise = (np.concatenate(each, axis=-1) for each in arrays)
    return PilotPaths(quantities, states, noise, np.sum([each.exposures for each in parts], axis=0))
