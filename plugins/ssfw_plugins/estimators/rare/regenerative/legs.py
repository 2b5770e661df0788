"""Splitting from one place to another, before any basin is entered."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import CUT, STUCK
from ssfw_plugins._lib.basins.walks import Ball, Walked, Walks, keys_for
from ssfw_plugins._lib.splitting.pilot import Pilot
from ssfw_plugins._lib.splitting.replicates import Setting

_MORE_AT_FIRST = 4  # the first trials are short, and measure most of an excursion's length
_MOST_TRIALS = 2**24


@dataclass
class TrappedError(Exception):
    """A trial has stayed for long near this state, outside every basin."""

    state: sdk.Array


class StuckError(Exception):
    """A path has come to a state that it never leaves."""


def checked(walk: Walked) -> Walked:
    """Trials that all ended in the usual way."""
    places = walk.places
    if (places == STUCK).any():
        raise StuckError
    if (places == CUT).any():
        raise TrappedError(walk.last)
    return walk


@dataclass(frozen=True)
class Crossing:
    """For one entrance: the chance of the target, the mean time, and that in the --reach set."""

    chance: float
    duration: float | None
    """It is None if plain paths must measure it."""
    in_reach: float


@dataclass(frozen=True)
class Effort:
    """For one leg: the successes at each level, and the variance that they would ideally give."""

    successes: sdk.Array
    variance: float


@dataclass
class Leg:
    """The way to the `target`, which is a basin or the --reach set. A `Pilot` can probe it.

    With `goes_on`, paths that get there are followed until they are in a basin.
    """

    walks: Walks
    balls: Sequence[Ball]
    target: int
    goes_on: bool
    entrances: sdk.Array
    """For the pilot."""
    cut: int
    """The events after which a trial of the pilot is trapped."""
    importance: str
    pilot: Pilot = field(default_factory=Pilot)

    @property
    def width(self) -> int:
        return self.walks.width

    @property
    def log_chance(self) -> float:
        return self.pilot.log_chance

    def effort(self, context: sdk.Context, variance: float) -> Effort:
        successes = Setting(context, self, self.pilot, variance).successes()  # type: ignore[arg-type]
        return Effort(successes, float(((1 - np.array(self.pilot.chances)) / successes).sum()))

    def starts(self, batch: sdk.Batch) -> sdk.Array:
        return self.entrances

    def probe(
        self,
        batch: sdk.Batch,
        entrances: sdk.Array,
        keys: Any,
        level: float = np.inf,
        *,
        keep: bool = False,
    ) -> tuple[sdk.Array, sdk.Array, int]:
        walk = self._trials(batch, entrances, keys, level, keys.size * keep, self.cut)
        return walk.heights, walk.kept, walk.draws

    def cross(
        self, batch: sdk.Batch, entrances: sdk.Array, successes: sdk.Array, cut: int = -1
    ) -> Crossing:
        """With a fixed effort at each level. A stage's time counts by the chance of its start."""
        trials = np.minimum(np.ceil(successes / self.pilot.chances), _MOST_TRIALS).astype(int)
        trials[0] *= _MORE_AT_FIRST
        chance, duration = 1.0, 0.0
        for stage, (level, count) in enumerate(zip(self.pilot.levels, trials, strict=True)):
            keys = keys_for(batch.substream(stage), count)
            walk = self._trials(batch, entrances, keys, level, 8 * int(successes[stage]), cut)
            duration += chance * float(np.mean(walk.durations))
            chance, entrances = chance * walk.found / count, walk.kept
            if not walk.found:
                break
        if not (chance and self.goes_on):
            return Crossing(chance, duration, 0.0)
        keys = keys_for(batch.substream(trials.size), _MORE_AT_FIRST * int(successes[-1]))
        walk = checked(self.walks.trials(batch, self.balls, entrances, keys, cut=cut))
        duration += chance * float(np.mean(walk.durations))
        return Crossing(chance, duration, chance * float(walk.in_reach.mean()))

    def _trials(
        self, batch: sdk.Batch, entrances: sdk.Array, keys: Any, level: float, room: int, cut: int
    ) -> Walked:
        fields: dict[str, Any] = {"target": self.target, "level": level, "room": room, "cut": cut}
        return checked(self.walks.trials(batch, self.balls, entrances, keys, **fields))
