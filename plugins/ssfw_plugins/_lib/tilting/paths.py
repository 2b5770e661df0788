"""Weighted paths from a mixture of proposal distributions.

Let f be the model's density of a path, and let n_k paths follow the proposal g_k. A path X that
reaches the level has the weight

    w = s^-r / sum_k n_k g_k(X) / f(X),

where it survived r rounds of Russian roulette, each with probability s. The sum of the weights is
an unbiased estimate of the probability. This is the balance heuristic of multiple importance
sampling (Veach and Guibas 1995). The family gives each log(g_k / f), which is linear in the path's
sufficient statistics.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.splitting.walkers import START_POOL, ParticleKernel, for_paths
from ssfw_plugins._lib.tilting.family import ProposalFamily
from ssfw_plugins._lib.tilting.kernel import SHARED, SURVIVAL, TiltingJob, run_paths

CHUNK = 4096
"""The most paths for one call of the kernel."""


@dataclass(frozen=True)
class ProposalMixture:
    """Proposals, with the fraction of the paths that follows each."""

    proposals: list[sdk.Array]
    shares: sdk.Array
    roulette_events: float = math.inf
    """The events after which a path may be cut off; see `TiltingJob`."""

    def allot(self, paths: int) -> Any:
        """How many of about this many paths follow each proposal. None goes without."""
        return np.ceil(self.shares * paths).astype(np.int64)


@dataclass(frozen=True)
class WeightedSample:
    """Weighted paths, whose weights sum to the estimate.

    `heights` and `proposals` are of all the paths, and the other arrays of those that got to the
    level.
    """

    heights: sdk.Array
    proposals: Any
    log_weights: sdk.Array
    statistics: sdk.Array
    ends: sdk.Array
    events: sdk.Array
    draws: int


def log_sum(logs: sdk.Array) -> Any:
    """log(sum(exp(logs))) along the last axis, which may be empty."""
    top = logs.max(axis=-1, initial=-1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


class WeightedPaths(ParticleKernel):
    """The kernel of importance sampling, for one hitting problem and family of proposals.

    With `origins`, each path leaves from one of those particles, which lie in the --before set.
    """

    def __init__(
        self,
        question: sdk.Entrance,
        family: ProposalFamily,
        importance: sdk.TabledFunction,
        origins: sdk.Array | None = None,
    ) -> None:
        super().__init__(question, family.stepper, importance)
        self.family, self._origins = family, origins
        places = {"STATISTICS": self._values.size, "ENTRIES": family.entries}
        self._run_paths = self.compile(run_paths, family.moves, **places)

    def leaving(self, origins: sdk.Array) -> WeightedPaths:
        """The same kernel, with paths that leave from these particles."""
        other = copy.copy(self)
        other._origins = origins
        return other

    def starts(self, batch: sdk.Batch, count: int = START_POOL) -> sdk.Array:
        if self._origins is None:
            return super().starts(batch, count)
        picks = self._origins[batch.generator().integers(len(self._origins), size=count)]
        return self.adopted(picks)

    def sample(
        self, batch: sdk.Batch, mixture: ProposalMixture, paths: int, level: float = math.inf
    ) -> WeightedSample:
        """Draw about this many paths to `level`. The same batch gives the same paths."""
        counts, job = mixture.allot(paths), self._job(batch, mixture, paths, level)
        self._run_paths(job)
        draws, heights = self.account(batch, job.walker), np.asarray(job.heights)
        passed = heights >= level
        statistics, ends = (np.asarray(each)[: passed.sum()] for each in (job.statistics, job.ends))
        events, rounds = (np.asarray(each)[passed] for each in (job.events, job.rounds))
        densities = self.log_ratios(statistics, mixture.proposals) + np.log(counts)
        log_weights = -log_sum(densities) - rounds * math.log(SURVIVAL)
        followed = np.repeat(np.arange(counts.size), counts)
        return WeightedSample(heights, followed, log_weights, statistics, ends, events, draws)

    def traces(
        self, batch: sdk.Batch, mixture: ProposalMixture, paths: int, wanted: int
    ) -> list[sdk.Array]:
        """The points of `wanted` of these paths that reach the event, picked by weight."""
        sample, job = self.sample(batch, mixture, paths), self._job(batch, mixture, paths, math.inf)
        gumbel_keys = sample.log_weights + batch.generator().gumbel(size=sample.log_weights.size)
        found = []
        for path in np.flatnonzero(sample.heights == math.inf)[np.argsort(-gumbel_keys)[:wanted]]:
            walker = replace(self.new_walker(batch, traced=True), p=job.walker.p)
            starts = np.asarray(job.starts)[path if job.start_count > 1 else 0 :]
            keys, proposals = np.asarray(job.keys)[path:], np.asarray(job.proposals)[path:]
            self._run_paths(
                replace(job, walker=walker, count=1, keys=keys, starts=starts, proposals=proposals)
            )
            found.append(self.trace_of(walker))
        return found

    def _job(
        self, batch: sdk.Batch, mixture: ProposalMixture, paths: int, level: float
    ) -> TiltingJob:
        family, counts, walker = self.family, mixture.allot(paths), self.new_walker(batch)
        size = int(counts.sum())
        numbers, starts = batch.first * size + np.arange(size), self.starts(batch, size)
        tables = [family.table(each) for each in mixture.proposals]
        head = np.concatenate([self._values, np.zeros(family.entries + SHARED), family.shared])
        walker.p = np.concatenate([head, *tables])
        return TiltingJob(
            walker=walker,
            count=size,
            keys=for_paths(batch, numbers).keys(),
            start_count=len(starts),
            starts=starts,
            leaving=self._origins is not None,
            proposals=np.repeat(head.size + np.arange(counts.size) * float(tables[0].size), counts),
            level=level,
            roulette_events=mixture.roulette_events,
            heights=np.zeros(size),
            events=np.zeros(size),
            rounds=np.zeros(size),
            statistics=np.empty((size, family.entries)),
            ends=np.empty((size, self.width)),
        )

    def log_ratios(self, statistics: sdk.Array, proposals: list[sdk.Array]) -> sdk.Array:
        """The log of each proposal's density over the model's, as [path, proposal]."""
        return np.asarray(statistics @ np.transpose([*map(self.family.coefficients, proposals)]))
