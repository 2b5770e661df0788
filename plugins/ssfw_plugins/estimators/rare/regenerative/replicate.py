"""Draw one replicate's table of flows and times, as `cycles` defines it.

A plain path stays in each basin, and gives the time inside it and the number n of exits. From a
sample of those exits, each leg estimates the probability q that an excursion gets to its target,
and the excursion's mean time. The flow is n q, and n times that mean time is added to the stay's.
For a tilted leg, n counts the steps inside the basin, and q is the probability from one of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.walks import keys_for
from ssfw_plugins.estimators.rare.regenerative.cycles import IN_REACH, TIME, column
from ssfw_plugins.estimators.rare.regenerative.legs import LegEffort, checked
from ssfw_plugins.estimators.rare.regenerative.pilot import EXITS, CyclePilot, FluxSource
from ssfw_plugins.estimators.rare.regenerative.tilted import TiltedLeg

_PLAIN_TRIALS = 32  # over the wanted variance; so they add little to it


@dataclass(frozen=True)
class CycleDesign:
    """The effort of each leg, by source and target. Other legs keep their entries in `fixed`."""

    pilot: CyclePilot
    efforts: dict[tuple[int, int], LegEffort]
    variance: float
    fixed: sdk.Array

    def replicate(self, batch: sdk.Batch) -> sdk.Array:
        table = self.fixed.copy()
        for index, source in self.pilot.sources.items():
            self._fill(table[index], index, source, batch.substream(index))
        return table

    def _fill(self, row: sdk.Array, index: int, source: FluxSource, batch: sdk.Batch) -> None:
        """Add one stay's flows and times to its row, or one path's for the start."""
        walks, balls = self.pilot.walks, self.pilot.balls
        if basin := source.basin:
            particle = basin.particles[[batch.first % len(basin.particles)]]
            walks.stays(batch.substream(0), balls, index, particle, basin.events // 4)
            stream = batch.substream(1)  # the stay above only parts this replicate from the others
            stay = walks.stays(stream, balls, index, particle, source.events, room=4 * EXITS)
            row[TIME] += stay.durations[0]
            row[IN_REACH] += stay.in_reach[0]
            exits, entrances = stay.found, stay.kept
            if not exits:
                return
        else:
            exits, entrances = 1, walks.starts(batch)

        efforts = {t: self.efforts[index, t] for t in source.legs if (index, t) in self.efforts}
        times, precisions = [], []
        for target, effort in efforts.items():
            own, leg = batch.substream(5 + target), source.legs[target]
            count, starts = exits, entrances
            if isinstance(leg, TiltedLeg):
                origins = self.pilot.origins(source, index, particle, batch.substream(3))
                count, starts = origins.found, origins.kept
            if not count:
                continue
            crossing = leg.cross(own, starts, effort.successes)
            row[column(target)] += count * crossing.prob
            row[IN_REACH] += count * crossing.in_reach
            if crossing.duration is not None:
                times.append(crossing.duration)
                precisions.append(effort.successes.sum())
        if not (basin and times):
            keys = keys_for(batch.substream(2), round(_PLAIN_TRIALS / self.variance))
            plain = checked(walks.trials(batch, balls, entrances, keys))
            times, precisions = [float(np.mean(plain.durations))], [1.0]
            for place in [] if basin else {REACH, *range(len(balls))} - {*source.legs}:
                row[column(place)] += np.mean(np.equal(plain.places, place))
        row[TIME] += exits * np.average(times, weights=precisions)
