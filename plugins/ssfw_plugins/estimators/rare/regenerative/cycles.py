"""One replicate: what a stay in each basin leads to. And the answer that follows from that.

A replicate is a table with a row for each basin and one for the start. A row has the mean number
of paths that go on to each basin and to the --reach set, then their time, and then that in the
--reach set. Each figure is unbiased, and the answer is a function of the mean table: for one
basin, the time over the flow (Hill's relation), or the time in the set over all the time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.walks import keys_for
from ssfw_plugins._lib.master_equation.traps import sojourns
from ssfw_plugins.estimators.rare.regenerative.legs import Effort, checked
from ssfw_plugins.estimators.rare.regenerative.survey import EXITS, Source, Survey
from ssfw_plugins.estimators.rare.regenerative.tilted import TiltedLeg

TO_REACH, TIME, IN_REACH = -3, -2, -1
"""Columns, after those of the basins."""
_PLAIN_TRIALS = 32  # over the variance that is wanted
_STEP = 1e-6


def column(target: int) -> int:
    return TO_REACH if target == REACH else target


def answer(table: sdk.Array, is_passage: bool) -> float:
    flows = table[:, :TO_REACH]
    # A long run is one that ends at a rate far below all the others.
    ending = table[:, TO_REACH] if is_passage else np.full(len(table), 1e-12 * _least(flows))
    idle = ~table.any(axis=1)
    with np.errstate(all="ignore"):
        stays = sojourns(np.pad(flows, [(0, 0), (0, 1)]), ending + idle)[-1]
        if is_passage:
            return float(stays @ table[:, TIME])
        stays /= stays.max()
        return float(stays @ table[:, IN_REACH] / (stays @ table[:, TIME]))


def _least(flows: sdk.Array) -> float:
    return float(flows[flows > 0].min(initial=1))


def elasticities(table: sdk.Array, is_passage: bool) -> sdk.Array:
    """Of the answer, in each figure of the table."""
    found, value = np.zeros(table.shape), answer(table, is_passage)
    for cell in zip(*np.nonzero(table), strict=True):
        moved = table.copy()
        moved[cell] *= 1 + _STEP
        found[cell] = (answer(moved, is_passage) / value - 1) / _STEP
    return found


@dataclass(frozen=True)
class Design:
    """`efforts` is by source and target. The other legs keep their figures in `fixed`."""

    survey: Survey
    efforts: dict[tuple[int, int], Effort]
    variance: float
    fixed: sdk.Array

    def replicate(self, batch: sdk.Batch) -> sdk.Array:
        table = self.fixed.copy()
        for index, source in self.survey.sources.items():
            self._fill(table[index], index, source, batch.substream(index))
        return table

    def _fill(self, row: sdk.Array, index: int, source: Source, batch: sdk.Batch) -> None:
        walks, balls = self.survey.walks, self.survey.balls
        if basin := source.basin:
            particle = basin.particles[[batch.first % len(basin.particles)]]
            walks.stays(batch.substream(0), balls, index, particle, basin.events // 4)
            stay = walks.stays(
                batch.substream(1), balls, index, particle, source.events, room=4 * EXITS
            )
            row[TIME] += stay.durations[0]
            row[IN_REACH] += stay.in_reach[0]
            weight, entrances = stay.found, stay.kept
            if not weight:
                return
        else:
            weight, entrances = 1, walks.starts(batch)

        efforts = {t: self.efforts[index, t] for t in source.legs if (index, t) in self.efforts}
        times, precisions = [], []
        for target, effort in efforts.items():
            own, leg = batch.substream(5 + target), source.legs[target]
            count, starts = weight, entrances
            if isinstance(leg, TiltedLeg):
                homes = self.survey.homes(source, index, particle, batch.substream(3))
                count, starts = homes.found, homes.kept
            if not count:
                continue
            crossing = leg.cross(own, starts, effort.successes)
            row[column(target)] += count * crossing.chance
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
        row[TIME] += weight * np.average(times, weights=precisions)
