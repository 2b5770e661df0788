"""A leg by splitting: the excursions from one place to another, before any basin is entered."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import ABSORBING, CUT
from ssfw_plugins._lib.basins.walks import Ball, BasinWalks, WalkResult, keys_for
from ssfw_plugins._lib.splitting.pilot import LevelPilot

_DURATION_TRIALS = 4  # times more trials in the stages that measure most of a cycle's length
_MAX_TRIALS = 2**24  # in one stage; bounds the memory


@dataclass
class TrappedError(Exception):
    """A trial has stayed for long near this state, outside every basin."""

    state: sdk.Array


class AbsorbedError(Exception):
    """A path has come to a state that it never leaves."""


def checked(walk: WalkResult) -> WalkResult:
    """The same trials, if none was absorbed or cut. Otherwise it raises."""
    places = walk.places
    if (places == ABSORBING).any():
        raise AbsorbedError
    if (places == CUT).any():
        raise TrappedError(walk.last)
    return walk


@dataclass(frozen=True)
class LegEstimate:
    """Means over a leg's entrances: of reaching the target, of the time, and of that in --reach."""

    prob: float
    duration: float | None
    """The mean time of an excursion, or None if plain paths must measure it."""
    in_reach: float


@dataclass(frozen=True)
class LegEffort:
    """A leg's successes at each level, and the variance that they would ideally give."""

    successes: sdk.Array
    variance: float


@dataclass
class Leg:
    """The way to the `target`, which is a basin or the --reach set. A `LevelPilot` can probe it.

    With `goes_on`, paths that get there are followed until they are in a basin.
    """

    walks: BasinWalks
    balls: Sequence[Ball]
    target: int
    goes_on: bool
    entrances: sdk.Array
    """The particles from which the pilot starts."""
    cut: int
    """The events after which a trial of the pilot is trapped."""
    importance: sdk.TabledFunction
    pilot: LevelPilot = field(default_factory=LevelPilot)

    @property
    def log_prob(self) -> float:
        return self.pilot.log_prob

    def effort(self, variance: float) -> LegEffort:
        """The effort that gives about this squared relative error."""
        successes = self.pilot.successes(variance, self.walks.width)
        return LegEffort(successes, self.pilot.ideal_variance(successes))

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
        walk = self._trials(batch, entrances, keys, level, keys.size if keep else 0, self.cut)
        return walk.heights, walk.kept, walk.draws

    def cross(
        self, batch: sdk.Batch, entrances: sdk.Array, successes: sdk.Array, cut: int = -1
    ) -> LegEstimate:
        """Estimate the leg by splitting with a fixed effort.

        The probability is the product of the stages' fractions of successes. The mean time is the
        sum of each stage's mean duration, times the probability of getting to its start.
        """
        trials = np.minimum(np.ceil(successes / self.pilot.probs), _MAX_TRIALS).astype(int)
        trials[0] *= _DURATION_TRIALS
        prob, duration = 1.0, 0.0
        for stage, (level, count) in enumerate(zip(self.pilot.levels, trials, strict=True)):
            keys = keys_for(batch.substream(stage), count)
            walk = self._trials(batch, entrances, keys, level, 8 * int(successes[stage]), cut)
            duration += prob * float(np.mean(walk.durations))
            prob, entrances = prob * walk.found / count, walk.kept
            if not walk.found:
                break
        if not (prob and self.goes_on):
            return LegEstimate(prob, duration, 0.0)
        keys = keys_for(batch.substream(trials.size), _DURATION_TRIALS * int(successes[-1]))
        walk = checked(self.walks.trials(batch, self.balls, entrances, keys, cut=cut))
        duration += prob * float(np.mean(walk.durations))
        return LegEstimate(prob, duration, prob * float(walk.in_reach.mean()))

    def _trials(
        self, batch: sdk.Batch, entrances: sdk.Array, keys: Any, level: float, room: int, cut: int
    ) -> WalkResult:
        fields: dict[str, Any] = {"target": self.target, "level": level, "room": room, "cut": cut}
        return checked(self.walks.trials(batch, self.balls, entrances, keys, **fields))
