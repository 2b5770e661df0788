"""The multilevel cross-entropy method (de Boer, Kroese, Mannor and Rubinstein 2005), for a mixture.

Each round takes the elite paths, which got highest, and fits the next proposals to them by weighted
maximum likelihood. Where those paths are of several kinds, such as up and down, each kind gets its
own proposal, by a step of the EM algorithm. Defensive proposals (Hesterberg 1995) guard against
ways to the event that the fits miss. The number of effective paths is (sum w)^2 / sum w^2.

The constants are judgements that trade the pilot's work against the variance. None adds a bias.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.splitting.pilot import NO_HITS_BOUND
from ssfw_plugins._lib.tilting.family import CrossEntropyFamily
from ssfw_plugins._lib.tilting.paths import ProposalMixture, WeightedPaths, WeightedSample, log_sum

_ROUND_PATHS = 2048  # at first; they double where too few are effective
_MAX_ROUND_PATHS = 2**16
_ELITE_FRACTION = 0.1  # the usual choice
_MIN_ELITE = 32  # paths
_GOOD_EFFECTIVE = 250.0  # paths, for a fit that needs no more rounds
_MIN_EFFECTIVE = 40.0  # paths, for a fit that can be used at all
_MAX_ROUNDS = 400
_MAX_FINAL_ROUNDS = 6  # at the event itself; twice as many while the fit is not usable
_GOOD_ROUNDS = 2  # at the event with a good fit, after which the search ends
_MAX_EVENTS = 2**24  # in one round, or in one replicate
_CHEAP = 32  # a round this many times smaller than that may grow just for a better fit
_MAX_NUMBERS = 2**24  # in the statistics of one round
_DEFENSIVE_FRACTION = 0.45  # of the paths; the variance grows by at most 1 / (1 - this)
_ADDED_WEIGHT = 0.4  # of the proposals from a second search, beside 1 for those of the first
_MAX_KINDS = 4
_ROULETTE_LENGTH = 16  # a path this many times longer than usual plays Russian roulette
_REPLICATE_EVENTS = 2**17  # a replicate has this much work, to meet rare large weights,
_REPLICATE_PATHS = 2048  # or this many paths if that is less
_MIN_SPLIT_GAIN = 0.2  # in held-out log likelihood for each path, for one kind to become two


@dataclass
class ProposalSearch:
    """The mixture so far, and what its last paths said of the event."""

    paths: WeightedPaths
    mixture: ProposalMixture
    level: float = -math.inf
    log_prob: float = 0.0
    variance: float = math.inf
    """The squared relative error of one path."""
    effective: float = 0.0
    events: float = math.nan
    """The mean events of a path under the mixture."""
    path_events: float = math.nan
    upper_bound: float = 1.0
    draws: int = 0
    complete: bool = True
    """False if the time limit or an interruption cut the search short."""
    truncation: float = 1.0
    """A bound on the fraction of the probability that the proposal leaves out."""
    mean_statistics: sdk.Array = field(default_factory=lambda: np.zeros(0))
    count: int = _ROUND_PATHS
    """The paths in a round."""

    @classmethod
    def of(cls, paths: WeightedPaths, count: int = _ROUND_PATHS) -> ProposalSearch:
        """A search that begins with the model's own distribution."""
        return cls(paths, ProposalMixture([paths.family.plain], np.ones(1)), count=count)

    @property
    def settled(self) -> bool:
        """Whether it got to the event with weights that can be used."""
        return self.level == math.inf and self.effective >= _MIN_EFFECTIVE

    def paths_for(self, variance: float) -> float:
        """The paths for a replicate with about this squared relative error."""
        events = 1 + self.events
        paths = min(self.variance / variance, _MAX_EVENTS / events)
        if self.variance > 1:
            paths = max(paths, min(_REPLICATE_EVENTS / events, _REPLICATE_PATHS))
        return max(paths, 16 * len(self.mixture.shares))

    def measure(self, batch: sdk.Batch, level: float = math.inf) -> WeightedSample:
        """Draw paths as far as `level`, and note their probability and its error."""
        sample = self._sample(batch, level)
        if sample.log_weights.size:
            self.level, self.log_prob = level, float(log_sum(sample.log_weights))
            self.effective = _effective(sample.log_weights)
            self.variance = sample.heights.size / self.effective - 1
        return sample

    def run(self, family: CrossEntropyFamily, batch: sdk.Batch, floor: float | None = None) -> None:
        """Search up to the event. A rough search ends at a log probability of `floor`."""
        kinds, last_rounds, good_rounds = [family.plain], 0, 0
        self.mixture = ProposalMixture(kinds, np.ones(1))
        most = (
            min(_MAX_ROUND_PATHS, _MAX_NUMBERS // family.entries) if floor is None else _ROUND_PATHS
        )
        for index in range(_MAX_ROUNDS):
            stage = batch.substream(index)
            level = self._next_level(stage, len(kinds), first=not index)
            room = _MAX_EVENTS / (self.count * self.events + 1) if self.count < most else 0
            sample = None if level is None else self.measure(stage, level)
            if not (sample and sample.log_weights.size):
                if room < 1:
                    return
                self.count *= 2
                continue
            last_rounds += level == math.inf
            good_rounds += level == math.inf and self.effective >= _GOOD_EFFECTIVE
            most_rounds = _MAX_FINAL_ROUNDS if self.settled else 2 * _MAX_FINAL_ROUNDS
            if last_rounds >= most_rounds or good_rounds == _GOOD_ROUNDS:
                return
            kinds = self._refit(family, sample, kinds)
            if floor is not None and (self.log_prob < floor or last_rounds == _GOOD_ROUNDS):
                return
            needed = self.effective < _MIN_EFFECTIVE and room > 1
            wanted = (
                self.effective < (_GOOD_EFFECTIVE if last_rounds else 2 * _MIN_EFFECTIVE)
                and room > _CHEAP
            )
            self.count *= 2 if needed or wanted else 1

    def test(self, proposal: sdk.Array, batch: sdk.Batch) -> None:
        """Take a proposal that needs no search, and see how good it is."""
        self._next_level(batch.substream(0), 1, first=True)
        self.mixture = ProposalMixture([proposal], np.ones(1))
        self.measure(batch.substream(1))

    def add(self, proposals: list[sdk.Array], roulette_events: float, batch: sdk.Batch) -> None:
        """Take in further proposals, and give more paths to those that meet the large weights."""
        shares = np.append(
            self.mixture.shares, np.full(len(proposals), _ADDED_WEIGHT / len(proposals))
        )
        roulette_events = max(roulette_events, self.mixture.roulette_events)
        self.mixture = ProposalMixture(
            self.mixture.proposals + proposals, shares / shares.sum(), roulette_events
        )
        self.count = _ROUND_PATHS
        effective = self.effective
        for index in range(2):
            sample, shares = self.measure(batch.substream(index)), self.mixture.shares
            effective = max(effective, self.effective)
            self.count = int(
                np.clip(_MAX_EVENTS / _CHEAP / self.events, _ROUND_PATHS, 4 * _ROUND_PATHS)
            )
            ratios = self.paths.log_ratios(sample.statistics, self.mixture.proposals)
            parts = _responsibilities(ratios + np.log(shares))
            means, squares = (parts @ _truncated(power * sample.log_weights) for power in (1, 2))
            self.mixture = replace(self.mixture, shares=0.75 * shares + 0.125 * (means + squares))
        self.measure(batch.substream(2))
        self.effective = max(effective, self.effective)

    def _sample(self, batch: sdk.Batch, level: float) -> WeightedSample:
        began = batch.tally.events
        sample = self.paths.sample(batch, self.mixture, self.count, level)
        self.draws += sample.draws
        self.events = (batch.tally.events - began) / sample.heights.size
        return sample

    def _next_level(self, batch: sdk.Batch, kinds: int, *, first: bool) -> float | None:
        """The height of the elite of the fitted kinds, or None if too few pass the last level."""
        if self.level == math.inf:
            return math.inf
        sample = self._sample(batch, math.inf)
        if first:
            self.path_events = self.events
            self.upper_bound = 1.0 if sample.log_weights.size else NO_HITS_BOUND / self.count
        heights = np.sort(sample.heights[sample.proposals < kinds])
        level = heights[-math.ceil(_ELITE_FRACTION * heights.size)]
        higher = sample.heights[sample.heights > max(self.level, heights[0])]
        if level == math.inf or level > max(self.level, heights[0]):
            return float(level)
        return float(higher.min()) if higher.size >= _MIN_ELITE or math.inf in higher else None

    def _refit(
        self, family: CrossEntropyFamily, sample: WeightedSample, kinds: list[sdk.Array]
    ) -> list[sdk.Array]:
        weights, statistics, depth = (
            _truncated(sample.log_weights),
            sample.statistics,
            -self.log_prob,
        )
        self.mean_statistics, shares = weights @ statistics, self.mixture.shares[: len(kinds)]
        groups = _groups(self.paths.log_ratios(statistics, kinds) + np.log(shares), weights)
        groups = _with_split(self.paths, family, statistics, groups, depth)
        kinds = [family.fitted(statistics, each / each.sum(), depth) for each in groups]
        # A kind that is the rarer at this level may be the likelier at the event.
        shares = np.sqrt([each.sum() for each in groups])
        defensive = family.defensive(kinds, statistics, weights, depth)
        shares *= (1 - _DEFENSIVE_FRACTION if defensive else 1) / shares.sum()
        shares = np.append(shares, [_DEFENSIVE_FRACTION / len(defensive) for _ in defensive])
        usual_events = max(float(weights @ sample.events), self.path_events, 64)
        self.mixture = ProposalMixture(kinds + defensive, shares, _ROULETTE_LENGTH * usual_events)
        return kinds


def _effective(log_weights: sdk.Array) -> float:
    return math.exp(2 * log_sum(log_weights) - log_sum(2 * log_weights))


def _truncated(log_weights: sdk.Array) -> sdk.Array:
    """Weights that sum to 1. Where a few would decide the fit, the largest are cut down."""
    kept = min(_MIN_ELITE // 2, log_weights.size)
    if _effective(log_weights) < _MIN_EFFECTIVE:
        log_weights = np.minimum(log_weights, np.partition(log_weights, -kept)[-kept])
    return np.asarray(np.exp(log_weights - log_sum(log_weights)))


def _groups(log_densities: sdk.Array, weights: sdk.Array) -> list[sdk.Array]:
    """Each proposal's part of the weights, as in the EM algorithm. An idle one is dropped."""
    return [part for part in weights * _responsibilities(log_densities) if part.sum() > 1e-4]


def _responsibilities(log_densities: sdk.Array) -> sdk.Array:
    """The probability that each proposal drew each path, as [proposal, path]."""
    return np.asarray(np.exp(log_densities - log_sum(log_densities)[:, None]).T)


def _with_split(
    paths: WeightedPaths,
    family: CrossEntropyFamily,
    statistics: sdk.Array,
    groups: list[sdk.Array],
    depth: float,
) -> list[sdk.Array]:
    """Split the largest group along its principal axis, if two proposals fit it far better."""
    *others, group = sorted(groups, key=np.sum)
    weights = group / group.sum()
    if len(groups) == _MAX_KINDS or weights @ weights > 1 / _MIN_EFFECTIVE:
        return groups
    residuals = family.residuals(statistics, weights)
    direction = np.linalg.eigh((weights * residuals.T) @ residuals)[1][:, -1]
    upper = residuals @ direction > 0
    halves = [weights * upper, weights * ~upper]

    def likelihood(parts: list[sdk.Array], used: sdk.Array) -> sdk.Array:
        parts = [each * used + 1e-300 for each in parts]
        fits = [family.fitted(statistics, each / each.sum(), depth) for each in parts]
        shares = np.sum(parts, axis=1)
        return np.asarray(paths.log_ratios(statistics, fits) + np.log(shares / shares.sum()))

    # Half of the paths test the fits to the other half.
    even = (np.arange(weights.size) % 2).astype(float)
    gain = sum(
        (weights * (1 - used))
        @ (log_sum(likelihood(halves, used)) - log_sum(likelihood([weights], used)))
        for used in (even, 1 - even)
    )
    if gain < _MIN_SPLIT_GAIN:
        return groups
    return [*others, *_groups(likelihood(halves, np.ones(weights.size)), group)]
