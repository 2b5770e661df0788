"""The way from a basin to the event by importance sampling, where splitting cannot divide it.

Its paths begin inside the basin, as the step that leaves it may be the rare one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.walks import Ball, Walks, keys_for
from ssfw_plugins._lib.splitting.scores import Scores
from ssfw_plugins._lib.tilting.paths import CHUNK, log_sum
from ssfw_plugins._lib.tilting.pilot import by_committor, by_cross_entropy
from ssfw_plugins._lib.tilting.search import Search
from ssfw_plugins.estimators.rare.regenerative.legs import Crossing, Effort, checked

_FOLLOWED = 64  # of a chunk's paths, past the event
_FLATTER = 0.75  # a light path has gone further in, and so counts for more than its weight
_TABLES = ("committor", "shortest-path")


@dataclass(frozen=True)
class TiltedLeg:
    """As a `Leg` to the --reach set, whose entrances are particles at home."""

    walks: Walks
    balls: Sequence[Ball]
    goes_on: bool
    search: Search
    importance: str
    target: int = REACH

    @property
    def log_chance(self) -> float:
        return self.search.log_chance

    def effort(self, context: sdk.Context, variance: float) -> Effort:
        """Its one level has paths in place of successes."""
        return Effort(np.array([self.search.paths_for(variance / 2)]), variance)

    def cross(self, batch: sdk.Batch, homes: sdk.Array, paths: sdk.Array) -> Crossing:
        chunks, weighted = math.ceil(paths[0] / CHUNK), self.search.paths.leaving(homes)
        chance, in_reach = 0.0, 0.0
        for chunk in range(chunks):
            own = batch.substream(chunk)
            sample = weighted.sample(own, self.search.mixture, math.ceil(paths[0] / chunks))
            chance += math.exp(log_sum(sample.log_weights)) / chunks
            if self.goes_on and sample.log_weights.size:
                in_reach += self._follow(own.substream(0), sample.ends, sample.log_weights) / chunks
        return Crossing(chance, None, in_reach)

    def _follow(self, batch: sdk.Batch, ends: sdk.Array, log_weights: sdk.Array) -> float:
        """The weighted sum of the time that these spend in the --reach set until they are home."""
        chances = np.exp(_FLATTER * log_weights - log_sum(_FLATTER * log_weights))
        picks = batch.substream(0).generator().choice(chances.size, _FOLLOWED, p=chances)
        starts, keys = self.walks.adopted(ends[picks]), keys_for(batch, _FOLLOWED)
        walk = checked(self.walks.trials(batch, self.balls, starts, keys, in_turn=True))
        return float(np.mean(walk.in_reach * np.exp(log_weights[picks]) / chances[picks]))


def tilted_leg(
    asked: sdk.Entrance,
    context: sdk.Context,
    walks: Walks,
    balls: Sequence[Ball],
    homes: sdk.Array,
    guide: sdk.TabledFunction | None,
    *,
    goes_on: bool,
) -> TiltedLeg:
    """`asked` is for the event before any ball. The `guide` serves if it is a log chance."""
    if guide and guide.name in _TABLES:
        name, search = guide.name, by_committor(asked, Scores(asked), context, guide, homes)
    else:
        name = "distance"
        search = by_cross_entropy(asked, Scores(asked), context, homes, goes_on=goes_on)
    if context.interrupted:
        raise KeyboardInterrupt
    if not (search.complete and search.settled):
        raise ssfw.Declined("tilting found no changed law that leads to the --reach set")
    return TiltedLeg(walks, balls, goes_on, search, name)
