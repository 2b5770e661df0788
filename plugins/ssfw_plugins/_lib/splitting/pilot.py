"""A pilot that places levels, each of which about half of the trials reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.splitting.trials import Trials

OPTIMAL_CHANCE = 0.2032
MAX_LEVELS = 5000
_TRIALS = 128
_CHANCE = 0.5
_LEAST_SUCCESSES = 32
_UNDIVIDED = 2e-3  # the chance of a level
_MOST_KEPT = 512  # numbers in a particle
_MAX_TRIALS = 2**22
_MAX_EVENTS = 2**27  # at one level


@dataclass
class Pilot:
    """The levels so far, with the chance of each from the one before and a trial's mean events.

    The last level is infinite, and stands for the --reach set, once the pilot has got there.
    """

    levels: list[float] = field(default_factory=list)
    chances: list[float] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    path_events: float = math.nan
    """Of a plain path from the start."""
    plain_misses: int = 0
    """The plain paths that it ran, if none of them reached the event."""
    tried: int = 0
    """The trials at the last level that it worked on."""
    floor: float = -math.inf
    """It gives up once the log of the chance is below this."""
    draws: int = 0
    history: list[tuple[sdk.Array, Any, float]] = field(default_factory=list)
    """For each level, what it takes to run its successes again: the entrances and their keys."""

    @property
    def complete(self) -> bool:
        return self.levels[-1:] == [math.inf]

    @property
    def is_divided(self) -> bool:
        """Whether it got to the event with no step so rare that splitting is of little help."""
        return self.complete and min(self.chances) > _UNDIVIDED

    @property
    def upper_bound(self) -> float:
        """At 97.5%. The levels give none, as a rare path may pass them all at once."""
        return min(3.7 / max(self.plain_misses, 1), 1.0)

    @property
    def log_chance(self) -> float:
        return float(np.log(self.chances).sum())

    def run(self, trials: Trials, given: Sequence[float], batch: sdk.Batch) -> None:
        """`given` levels are used as they are."""
        batch = batch.substream(streams.SPLITTING_PILOT)
        entrances = trials.starts(batch)
        while not self.complete and len(self.levels) < MAX_LEVELS and self.log_chance >= self.floor:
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
            if entrances.shape[1] <= _MOST_KEPT:
                self.history.append((entrances, keys, level))
            _, entrances, draws = trials.probe(stage, entrances, keys, level, keep=True)
            self.draws += draws
            self.levels.append(level)
            self.chances.append(float(passed.mean()))
            self.costs.append(1 + events * (1 - passed.mean() / 2))

    def thin(self, chance: float = OPTIMAL_CHANCE) -> None:
        """Keep the levels that come nearest to `chance` from one to the next."""
        depths = -np.cumsum(np.log(self.chances))
        count = max(round(depths[-1] / -math.log(chance)), 1)
        wanted = depths[-1] * np.arange(1, count) / count
        kept = np.unique(
            [*np.abs(depths[:, None] - wanted).argmin(axis=0), len(depths) - 1]
        ).astype(int)
        self.levels = [self.levels[index] for index in kept]
        self.costs = [self.costs[index] for index in kept]
        self.chances = np.exp(-np.diff(depths[kept], prepend=0)).tolist()

    def _explore(
        self, trials: Trials, entrances: sdk.Array, stage: sdk.Batch, fixed: float | None
    ) -> tuple[Any, sdk.Array, float]:
        """Whole trials, until enough pass the last level: their keys, heights and mean events."""
        began, keys, heights = stage.tally.events, np.zeros(0, np.uint64), np.zeros(0)
        while True:
            paths = keys.size + np.arange(min(max(keys.size, _TRIALS), 2**19))
            more = stage.resumed(sdk.Start(paths, np.zeros(paths.size), [])).keys()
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
        shares = counts[::-1].cumsum()[::-1] / heights.size
        useful = (shares < 0.85) & (values > (self.levels or [-math.inf])[-1])
        if not useful.any():
            above = values[-1] > values[0] or values[-1] == math.inf
            return float(values[-1]) if above else math.inf
        return float(values[useful][np.abs(np.log(shares[useful] / _CHANCE)).argmin()])
