"""The cross-entropy method: a pilot that leads a mixture of proposals toward the event.

Each round takes the paths that got highest, and fits the next proposals to them by their weights.
Where those paths are of several kinds, such as up and down, each kind gets its own proposal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.tilting.family import Adaptable
from ssfw_plugins._lib.tilting.paths import Mixture, Sample, WeightedPaths, log_sum

_PATHS, _MOST_PATHS = 2048, 2**16
_ELITE, _LEAST_ELITE = 0.1, 32
_ENOUGH, _USABLE = 250.0, 40.0  # effective paths
_MAX_ROUNDS, _LAST_ROUNDS, _GOOD_ROUNDS = 400, 6, 2
_MAX_EVENTS = 2**24  # in one round, or in one replicate
_CHEAP = 32  # a round this many times smaller than that may grow just for a better fit
_MOST_NUMBERS = 2**24  # in the ledgers of one round
_SCOUTS, _ADDED = 0.45, 0.4
_MOST_KINDS = 4
_PATIENCE = 16
_CHEAP_EVENTS, _CHEAP_PATHS = 2**17, 2048  # a replicate has this much, to meet rare large weights


@dataclass
class Search:
    """The mixture so far, and what its last paths said of the event."""

    paths: WeightedPaths
    mixture: Mixture
    level: float = -math.inf
    log_chance: float = 0.0
    variance: float = math.inf
    """The squared relative error of one path."""
    effective: float = 0.0
    events: float = math.nan
    """Of a path under the mixture."""
    path_events: float = math.nan
    upper_bound: float = 1.0
    draws: int = 0
    complete: bool = True
    truncation: float = 1.0
    """The share of the chance that the proposal may know nothing of."""
    mean_ledger: sdk.Array = field(default_factory=lambda: np.zeros(0))
    count: int = _PATHS
    """The paths in a round."""

    @classmethod
    def of(cls, paths: WeightedPaths, count: int = _PATHS) -> Search:
        """One that begins with the model's own law."""
        return cls(paths, Mixture([paths.family.plain], np.ones(1)), count=count)

    @property
    def settled(self) -> bool:
        """Whether it got to the event with weights that can be used."""
        return self.level == math.inf and self.effective >= _USABLE

    def paths_for(self, variance: float) -> float:
        """For a replicate with about this squared relative error."""
        events = 1 + self.events
        paths = min(self.variance / variance, _MAX_EVENTS / events)
        if self.variance > 1:
            paths = max(paths, min(_CHEAP_EVENTS / events, _CHEAP_PATHS))
        return max(paths, 16 * len(self.mixture.shares))

    def measure(self, batch: sdk.Batch, level: float = math.inf) -> Sample:
        """Draw paths as far as `level`, and note their chance and its error."""
        sample = self._sample(batch, level)
        if sample.log_weights.size:
            self.level, self.log_chance = level, float(log_sum(sample.log_weights))
            self.effective = _effective(sample.log_weights)
            self.variance = sample.heights.size / self.effective - 1
        return sample

    def run(self, family: Adaptable, batch: sdk.Batch, floor: float | None = None) -> None:
        """A `floor` makes a rough search, which ends where the log chance is below that."""
        kinds, last_rounds, good_rounds = [family.plain], 0, 0
        self.mixture = Mixture(kinds, np.ones(1))
        most = min(_MOST_PATHS, _MOST_NUMBERS // family.entries) if floor is None else _PATHS
        for index in range(_MAX_ROUNDS):
            stage = batch.substream(index)
            level = self._next_level(stage, len(kinds), first=not index)
            room = _MAX_EVENTS / (self.count * self.events + 1) * (self.count < most)
            sample = None if level is None else self.measure(stage, level)
            if not (sample and sample.log_weights.size):
                if room < 1:
                    return
                self.count *= 2
                continue
            last_rounds += level == math.inf
            good_rounds += level == math.inf and self.effective >= _ENOUGH
            if (
                last_rounds >= _LAST_ROUNDS * (1 if self.settled else 2)
                or good_rounds == _GOOD_ROUNDS
            ):
                return
            kinds = self._refit(family, sample, kinds)
            if floor is not None and (self.log_chance < floor or last_rounds == _GOOD_ROUNDS):
                return
            needed = self.effective < _USABLE and room > 1
            wanted = self.effective < (_ENOUGH if last_rounds else 2 * _USABLE) and room > _CHEAP
            self.count *= 2 if needed or wanted else 1

    def test(self, proposal: sdk.Array, batch: sdk.Batch) -> None:
        """Take a proposal that needs no search, and see how good it is."""
        self._next_level(batch.substream(0), 1, first=True)
        self.mixture = Mixture([proposal], np.ones(1))
        self.measure(batch.substream(1))

    def add(self, proposals: list[sdk.Array], patience: float, batch: sdk.Batch) -> None:
        """Take in further proposals, and give more paths to those that meet the large weights."""
        shares = np.append(self.mixture.shares, np.full(len(proposals), _ADDED / len(proposals)))
        patience = max(patience, self.mixture.patience)
        self.mixture = Mixture(self.mixture.proposals + proposals, shares / shares.sum(), patience)
        self.count = _PATHS
        effective = self.effective
        for index in range(2):
            sample, shares = self.measure(batch.substream(index)), self.mixture.shares
            effective = max(effective, self.effective)
            self.count = int(np.clip(_MAX_EVENTS / _CHEAP / self.events, _PATHS, 4 * _PATHS))
            ratios = self.paths.log_ratios(sample.ledgers, self.mixture.proposals)
            parts = _responsibilities(ratios + np.log(shares))
            means, squares = (parts @ _tempered(power * sample.log_weights) for power in (1, 2))
            self.mixture = replace(self.mixture, shares=0.75 * shares + 0.125 * (means + squares))
        self.measure(batch.substream(2))
        self.effective = max(effective, self.effective)

    def _sample(self, batch: sdk.Batch, level: float) -> Sample:
        began = batch.tally.events
        sample = self.paths.sample(batch, self.mixture, self.count, level)
        self.draws += sample.draws
        self.events = (batch.tally.events - began) / sample.heights.size
        return sample

    def _next_level(self, batch: sdk.Batch, kinds: int, *, first: bool) -> float | None:
        """What the best tenth get to, but for the scouts. None if too few pass the last level."""
        if self.level == math.inf:
            return math.inf
        sample = self._sample(batch, math.inf)
        if first:
            self.path_events = self.events
            self.upper_bound = 1.0 if sample.log_weights.size else 3.7 / self.count
        heights = np.sort(sample.heights[sample.proposals < kinds])
        level = heights[-math.ceil(_ELITE * heights.size)]
        higher = sample.heights[sample.heights > max(self.level, heights[0])]
        if level == math.inf or level > max(self.level, heights[0]):
            return float(level)
        return float(higher.min()) if higher.size >= _LEAST_ELITE or math.inf in higher else None

    def _refit(self, family: Adaptable, sample: Sample, kinds: list[sdk.Array]) -> list[sdk.Array]:
        weights, ledgers, depth = _tempered(sample.log_weights), sample.ledgers, -self.log_chance
        self.mean_ledger, shares = weights @ ledgers, self.mixture.shares[: len(kinds)]
        groups = _groups(self.paths.log_ratios(ledgers, kinds) + np.log(shares), weights)
        groups = _with_split(self.paths, family, ledgers, groups, depth)
        kinds = [family.fitted(ledgers, each / each.sum(), depth) for each in groups]
        # A kind that is the rarer at this level may be the likelier at the event.
        shares = np.sqrt([each.sum() for each in groups])
        scouts = family.scouts(kinds, ledgers, weights, depth)
        shares *= (1 - _SCOUTS * bool(scouts)) / shares.sum()
        self.mixture = Mixture(
            kinds + scouts,
            np.concatenate([shares, np.full(len(scouts), _SCOUTS / max(len(scouts), 1))]),
            _PATIENCE * max(float(weights @ sample.events), self.path_events, 64),
        )
        return kinds


def _effective(log_weights: sdk.Array) -> float:
    return math.exp(2 * log_sum(log_weights) - log_sum(2 * log_weights))


def _tempered(log_weights: sdk.Array) -> sdk.Array:
    """Weights that sum to 1. Where a few would decide the fit, the largest are cut down."""
    kept = min(_LEAST_ELITE // 2, log_weights.size)
    if _effective(log_weights) < _USABLE:
        log_weights = np.minimum(log_weights, np.partition(log_weights, -kept)[-kept])
    return np.asarray(np.exp(log_weights - log_sum(log_weights)))


def _groups(log_densities: sdk.Array, weights: sdk.Array) -> list[sdk.Array]:
    """Each proposal's part of the weights, as in the EM algorithm. An idle one is dropped."""
    return [part for part in weights * _responsibilities(log_densities) if part.sum() > 1e-4]


def _responsibilities(log_densities: sdk.Array) -> sdk.Array:
    """The chance that each proposal drew each path, as [proposal, path]."""
    return np.asarray(np.exp(log_densities - log_sum(log_densities)[:, None]).T)


def _with_split(
    paths: WeightedPaths,
    family: Adaptable,
    ledgers: sdk.Array,
    groups: list[sdk.Array],
    depth: float,
) -> list[sdk.Array]:
    """Part the largest group along its widest direction, if two proposals suit it far better."""
    *others, group = sorted(groups, key=np.sum)
    weights = group / group.sum()
    if len(groups) == _MOST_KINDS or weights @ weights > 1 / _USABLE:
        return groups
    residuals = family.residuals(ledgers, weights)
    direction = np.linalg.eigh((weights * residuals.T) @ residuals)[1][:, -1]
    upper = residuals @ direction > 0
    halves = [weights * upper, weights * ~upper]

    def likelihood(parts: list[sdk.Array], used: sdk.Array) -> sdk.Array:
        parts = [each * used + 1e-300 for each in parts]
        fits = [family.fitted(ledgers, each / each.sum(), depth) for each in parts]
        shares = np.sum(parts, axis=1)
        return np.asarray(paths.log_ratios(ledgers, fits) + np.log(shares / shares.sum()))

    # Half of the paths judge the fits to the other half.
    even = (np.arange(weights.size) % 2).astype(float)
    gain = sum(
        (weights * (1 - used))
        @ (log_sum(likelihood(halves, used)) - log_sum(likelihood([weights], used)))
        for used in (even, 1 - even)
    )
    if gain < 0.2:
        return groups
    return [*others, *_groups(likelihood(halves, np.ones(weights.size)), group)]
