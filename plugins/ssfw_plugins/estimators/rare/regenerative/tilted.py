"""The leg from a basin to the event by importance sampling, where splitting cannot subdivide it.

Its paths begin inside the basin, as the step that leaves it may be the rare one. Their weights are
those of `_lib.tilting.paths`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.walks import Ball, BasinWalks, keys_for
from ssfw_plugins._lib.importance.kernel_form import LogProbability
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.tilting.paths import CHUNK, log_sum
from ssfw_plugins._lib.tilting.pilot import by_committor, by_cross_entropy
from ssfw_plugins._lib.tilting.search import ProposalSearch
from ssfw_plugins.estimators.rare.regenerative.legs import LegEffort, LegEstimate, checked

_FOLLOWED_PATHS = 64  # of a chunk, past the event
_RESAMPLING_POWER = 0.75  # of the weights; a light path has gone further in, and stays longer


@dataclass(frozen=True)
class TiltedLeg:
    """The counterpart of a `Leg` to the --reach set. Its entrances lie inside the basin."""

    walks: BasinWalks
    balls: Sequence[Ball]
    goes_on: bool
    search: ProposalSearch
    importance: sdk.TabledFunction | None
    """The table behind the proposal, or None if the cross-entropy method found it."""
    target: int = REACH

    @property
    def log_prob(self) -> float:
        return self.search.log_prob

    def effort(self, variance: float) -> LegEffort:
        """The effort for this squared relative error: one level, with paths for successes."""
        return LegEffort(np.array([self.search.paths_for(variance / 2)]), variance)

    def cross(self, batch: sdk.Batch, origins: sdk.Array, paths: sdk.Array) -> LegEstimate:
        chunks, weighted = math.ceil(paths[0] / CHUNK), self.search.paths.leaving(origins)
        prob, in_reach = 0.0, 0.0
        for chunk in range(chunks):
            own = batch.substream(chunk)
            sample = weighted.sample(own, self.search.mixture, math.ceil(paths[0] / chunks))
            prob += math.exp(log_sum(sample.log_weights)) / chunks
            if self.goes_on and sample.log_weights.size:
                in_reach += self._follow(own.substream(0), sample.ends, sample.log_weights) / chunks
        return LegEstimate(prob, None, in_reach)

    def _follow(self, batch: sdk.Batch, ends: sdk.Array, log_weights: sdk.Array) -> float:
        """The weighted sum of the time that these paths spend in --reach, up to a basin."""
        probs = np.exp(_RESAMPLING_POWER * log_weights - log_sum(_RESAMPLING_POWER * log_weights))
        picks = batch.substream(0).generator().choice(probs.size, _FOLLOWED_PATHS, p=probs)
        starts, keys = self.walks.adopted(ends[picks]), keys_for(batch, _FOLLOWED_PATHS)
        walk = checked(self.walks.trials(batch, self.balls, starts, keys, in_turn=True))
        return float(np.mean(walk.in_reach * np.exp(log_weights[picks]) / probs[picks]))


def tilted_leg(
    asked: sdk.Entrance,
    context: sdk.Context,
    walks: BasinWalks,
    balls: Sequence[Ball],
    origins: sdk.Array,
    table: sdk.TabledFunction | None,
    *,
    goes_on: bool,
) -> TiltedLeg:
    """Find a proposal for the leg whose question is `asked`, from a table if there is one."""
    if isinstance(table, LogProbability):
        search = by_committor(asked, PathScores(asked), context, table, origins)
    else:
        table = None
        search = by_cross_entropy(asked, PathScores(asked), context, origins, goes_on=goes_on)
    if context.interrupted:
        raise KeyboardInterrupt
    if not (search.complete and search.settled):
        raise ssfw.Declined("tilting found no changed law that leads to the --reach set")
    return TiltedLeg(walks, balls, goes_on, search, table)
