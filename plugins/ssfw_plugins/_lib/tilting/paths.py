"""Weighted paths from a mixture of proposals."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.splitting.walkers import START_POOL, Walkers
from ssfw_plugins._lib.tilting.family import Family
from ssfw_plugins._lib.tilting.kernel import SHARED, SURVIVAL, Paths, run_paths

CHUNK = 4096
"""The most paths for one call of the kernel."""


@dataclass(frozen=True)
class Mixture:
    """Each path follows one proposal. Its weight is the model's density over the mixture's."""

    proposals: list[sdk.Array]
    shares: sdk.Array
    patience: float = math.inf
    """The events after which a path may be cut off; see `kernel.Paths`."""

    def allot(self, paths: int) -> Any:
        """How many of about this many paths follow each proposal. None goes without."""
        return np.ceil(self.shares * paths).astype(np.int64)


@dataclass(frozen=True)
class Sample:
    """`heights` and `proposals` are of all the paths, and the rest of those that got to the level.

    The weights are over the number of paths, and so their sum is the estimate.
    """

    heights: sdk.Array
    proposals: Any
    log_weights: sdk.Array
    ledgers: sdk.Array
    ends: sdk.Array
    events: sdk.Array
    draws: int


def log_sum(logs: sdk.Array) -> Any:
    """log sum exp, along the last axis."""
    top = logs.max(axis=-1, initial=-1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


class WeightedPaths(Walkers):
    """With `homes`, each path leaves from one of those particles, in the --before set."""

    def __init__(
        self,
        question: sdk.Entrance,
        family: Family,
        importance: sdk.TabledFunction,
        homes: sdk.Array | None = None,
    ) -> None:
        super().__init__(question, family.stepper, importance)
        self.family, self._homes = family, homes
        places = {"LEDGER": self._values.size, "ENTRIES": family.entries}
        source = self._source + family.moves
        self._run_paths = sdk.build_kernel(run_paths, source, WIDTH=self.width, **places)

    def leaving(self, homes: sdk.Array) -> WeightedPaths:
        other = copy.copy(self)
        other._homes = homes
        return other

    def starts(self, batch: sdk.Batch, count: int = START_POOL) -> sdk.Array:
        if self._homes is None:
            return super().starts(batch, count)
        picks = self._homes[batch.generator().integers(len(self._homes), size=count)]
        return self.adopted(picks)

    def sample(
        self, batch: sdk.Batch, mixture: Mixture, paths: int, level: float = math.inf
    ) -> Sample:
        """The same batch gives the same paths, as far as they go."""
        counts, job = mixture.allot(paths), self._job(batch, mixture, paths, level)
        self._run_paths(job)
        draws, heights = self._account(batch, job.walker), np.asarray(job.heights)
        passed = heights >= level
        ledgers, ends = (np.asarray(each)[: passed.sum()] for each in (job.ledgers, job.ends))
        events, rounds = (np.asarray(each)[passed] for each in (job.events, job.rounds))
        densities = self.log_ratios(ledgers, mixture.proposals) + np.log(counts)
        log_weights = -log_sum(densities) - rounds * math.log(SURVIVAL)
        followed = np.repeat(np.arange(counts.size), counts)
        return Sample(heights, followed, log_weights, ledgers, ends, events, draws)

    def traces(
        self, batch: sdk.Batch, mixture: Mixture, paths: int, wanted: int
    ) -> list[sdk.Array]:
        """Of a few of these paths that reach the event, picked by their weights."""
        sample, job = self.sample(batch, mixture, paths), self._job(batch, mixture, paths, math.inf)
        luck = sample.log_weights + batch.generator().gumbel(size=sample.log_weights.size)
        found = []
        for path in np.flatnonzero(sample.heights == math.inf)[np.argsort(-luck)[:wanted]]:
            walker = replace(self._new_walker(batch, traced=True), p=job.walker.p)
            starts = np.asarray(job.starts)[path if job.start_count > 1 else 0 :]
            keys, proposals = np.asarray(job.keys)[path:], np.asarray(job.proposals)[path:]
            self._run_paths(
                replace(job, walker=walker, count=1, keys=keys, starts=starts, proposals=proposals)
            )
            found.append(self._trace_of(walker))
        return found

    def _job(self, batch: sdk.Batch, mixture: Mixture, paths: int, level: float) -> Paths:
        family, counts, walker = self.family, mixture.allot(paths), self._new_walker(batch)
        size = int(counts.sum())
        numbers, starts = batch.first * size + np.arange(size), self.starts(batch, size)
        tables = [family.table(each) for each in mixture.proposals]
        head = np.concatenate([self._values, np.zeros(family.entries + SHARED), family.shared])
        walker.p = np.concatenate([head, *tables])
        return Paths(
            walker=walker,
            count=size,
            keys=batch.resumed(sdk.Start(numbers, np.zeros(size), [])).keys(),
            start_count=len(starts),
            starts=starts,
            leaving=self._homes is not None,
            proposals=np.repeat(head.size + np.arange(counts.size) * float(tables[0].size), counts),
            level=level,
            patience=mixture.patience,
            heights=np.zeros(size),
            events=np.zeros(size),
            rounds=np.zeros(size),
            ledgers=np.empty((size, family.entries)),
            ends=np.empty((size, self.width)),
        )

    def log_ratios(self, ledgers: sdk.Array, proposals: list[sdk.Array]) -> sdk.Array:
        """Of each proposal's density to the model's, as [path, proposal]."""
        return np.asarray(ledgers @ np.transpose([*map(self.family.coefficients, proposals)]))
