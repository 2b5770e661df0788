"""A pilot run that places the levels of splitting, so that about half of the trials reach each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.splitting.trials import Trials
from ssfw_plugins._lib.splitting.walkers import for_paths

_OPTIMAL_PROB = 0.2032  # of a level: the least variance for the work (Amrein 2011, section 2.5.1)
_MAX_LEVELS = 5000  # ends a pilot whose importance function rises for ever
_TRIALS = 128  # the first at a level, and the most entrance states that are kept
_TARGET_PROB = 0.5  # above the optimum, since few trials can then measure it
_LEAST_SUCCESSES = 32  # gives a level's probability to about 18%
_HARD_LEVEL_PROB = 2e-3  # below this, a level is more like crude Monte Carlo than splitting
_MAX_TRACED_WIDTH = 512  # numbers in a particle; bounds the memory of `history`
_MAX_TRIALS = 2**22  # at one level, before the pilot gives up
_MAX_EVENTS = 2**27  # likewise
_MAX_USEFUL_PROB = 0.85  # a level that more trials reach is not worth its stage
_MIN_STAGE_SUCCESSES = 10  # in a replicate; fewer entrance states would represent a level badly
MAX_NUMBERS = 2**25  # in the entrance states of one level, which is 256 MB
NO_HITS_BOUND = 3.7  # -log(0.025); over n, it bounds a probability that n trials all missed


@dataclass
class LevelPilot:
    """The levels so far, with their conditional probabilities and a trial's mean events.

    The last level is infinite, and stands for the --reach set, once the pilot has got there.
    """

    levels: list[float] = field(default_factory=list)
    probs: list[float] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    path_events: float = math.nan
    """The mean events of a plain path from the start."""
    plain_misses: int = 0
    """The plain paths that it ran, if none of them reached the event."""
    tried: int = 0
    """The trials at the last level that it worked on."""
    floor: float = -math.inf
    """The pilot gives up once the log of the probability is below this."""
    draws: int = 0
    history: list[tuple[sdk.Array, Any, float]] = field(default_factory=list)
    """The entrances, keys and level of each stage's successes, with which they can be run again."""

    @property
    def complete(self) -> bool:
        return self.levels[-1:] == [math.inf]

    @property
    def is_divided(self) -> bool:
        """Whether the pilot reached the event with no level too rare for splitting to help."""
        return self.complete and min(self.probs) > _HARD_LEVEL_PROB

    @property
    def upper_bound(self) -> float:
        """A 97.5% bound from the plain paths. Levels give none, as a path may jump them all."""
        return min(NO_HITS_BOUND / max(self.plain_misses, 1), 1.0)

    @property
    def log_prob(self) -> float:
        return float(np.log(self.probs).sum())

    def successes(self, variance: float, width: int) -> sdk.Array:
        """The successes r_k at each level that give this squared relative error for least work.

        With level probabilities p_k and costs c_k of a trial, r_k is proportional to
        sqrt(p_k (1 - p_k) / c_k), and sum((1 - p_k) / r_k) is `variance` (Amrein 2011, equation
        2.15). `width` is that of a particle.
        """
        # The entrance states of a level matter for all after it, so none gets very few.
        probs = np.minimum(self.probs, 0.9)
        costs = np.maximum(self.costs, np.mean(self.costs) / 4)
        weights = np.sqrt((1 - probs) * probs / costs)
        counts = np.ceil(weights * ((1 - probs) / weights).sum() / variance)
        return np.asarray(np.clip(counts, _MIN_STAGE_SUCCESSES, MAX_NUMBERS // width // 8))

    def ideal_variance(self, successes: Any) -> float:
        """The variance of a log replicate with these successes, under the ideal importance."""
        return float(((1 - np.array(self.probs)) / successes).sum())

    def run(self, trials: Trials, given: Sequence[float], batch: sdk.Batch) -> None:
        """Place levels up to the event, or measure the `given` ones."""
        batch = batch.substream(streams.SPLITTING_PILOT)
        entrances = trials.starts(batch)
        while not self.complete and len(self.levels) < _MAX_LEVELS and self.log_prob >= self.floor:
            stage = batch.substream(len(self.levels))
            fixed = [*given, math.inf][len(self.levels)] if given else None
            keys, heights, events = self._explore(trials, entrances, stage, fixed)
            if not self.levels:
                self.path_events = events
                self.plain_misses = 0 if math.inf in heights else heights.size
            level = self._place(heights) if fixed is None else fixed
            if not (passed := heights >= level).any():
                return
            # The same keys give the same paths, which now stop where they first pass the level.
            keys = keys[passed][:_TRIALS]
            if entrances.shape[1] <= _MAX_TRACED_WIDTH:
                self.history.append((entrances, keys, level))
            _, entrances, draws = trials.probe(stage, entrances, keys, level, keep=True)
            self.draws += draws
            self.levels.append(level)
            self.probs.append(float(passed.mean()))
            self.costs.append(1 + events * (1 - passed.mean() / 2))

    def thin(self) -> None:
        """Keep the levels whose probabilities, from one to the next, are nearest the optimum."""
        depths = -np.cumsum(np.log(self.probs))
        count = max(round(depths[-1] / -math.log(_OPTIMAL_PROB)), 1)
        wanted = depths[-1] * np.arange(1, count) / count
        kept = sorted({*np.abs(depths[:, None] - wanted).argmin(axis=0), len(depths) - 1})
        self.levels = [self.levels[index] for index in kept]
        self.costs = [self.costs[index] for index in kept]
        self.probs = np.exp(-np.diff(depths[kept], prepend=0)).tolist()

    def _explore(
        self, trials: Trials, entrances: sdk.Array, stage: sdk.Batch, fixed: float | None
    ) -> tuple[Any, sdk.Array, float]:
        """Whole trials, until enough pass the last level: their keys, heights and mean events."""
        began, keys, heights = stage.tally.events, np.zeros(0, np.uint64), np.zeros(0)
        while True:
            paths = keys.size + np.arange(min(max(keys.size, _TRIALS), 2**19))
            more = for_paths(stage, paths).keys()
            found, _, draws = trials.probe(stage, entrances, more)
            keys, heights = np.concatenate([keys, more]), np.concatenate([heights, found])
            self.draws, self.tried = self.draws + draws, keys.size
            level = self._place(heights) if fixed is None else fixed
            events = stage.tally.events - began
            exhausted = keys.size >= _MAX_TRIALS or events > _MAX_EVENTS
            if (heights >= level).sum() >= _LEAST_SUCCESSES or exhausted:
                return keys, heights, events / keys.size

    def _place(self, heights: sdk.Array) -> float:
        """The height that about half reach, or else the lowest that some fail to reach."""
        values, counts = np.unique(heights, return_counts=True)
        fractions = counts[::-1].cumsum()[::-1] / heights.size
        useful = (fractions < _MAX_USEFUL_PROB) & (values > (self.levels or [-math.inf])[-1])
        if not useful.any():
            above = values[-1] > values[0] or values[-1] == math.inf
            return float(values[-1]) if above else math.inf
        return float(values[useful][np.abs(np.log(fractions[useful] / _TARGET_PROB)).argmin()])
