"""The design of one replicate of splitting, from what the pilot has measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.averaging import ReplicateResult
from ssfw_plugins._lib.splitting.pilot import MAX_NUMBERS, LevelPilot
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.splitting.stages_kernel import StagePlan
from ssfw_plugins._lib.splitting.trials import Trials

_LONG_TRIAL_EVENTS = 1000  # past this, the importance is evaluated only at every eighth event
_MAX_TRIALS_RATIO = 200  # a stage that waits for successes gives up at this times its mean trials
_MIN_LEVEL_PROB = 0.1  # for the roulette, so that one round multiplies a weight by 3.2 at most


@dataclass(frozen=True)
class SplittingDesign:
    """How to draw one replicate, and the `options` that its row reports."""

    replicate: Callable[[sdk.Batch], ReplicateResult]
    ideal_variance: float
    """The variance of a log replicate, were the importance function the committor."""
    options: dict[str, Any]


@dataclass(frozen=True)
class SplittingSetup:
    """What a design may use. `variance` is the squared relative error wanted of one replicate."""

    context: sdk.Context
    trials: Trials
    pilot: LevelPilot
    variance: float
    scores: PathScores
    may_roulette: bool
    """Whether trials that fall back may play Russian roulette."""
    has_rival: bool
    """Whether a method that is likely to be far quicker takes over if this one declines."""

    @property
    def events(self) -> float:
        """The expected events of one replicate."""
        return float(self.successes() / self.pilot.probs @ self.pilot.costs)

    def successes(self) -> sdk.Array:
        """The successes at each level that reach `variance` for the least work."""
        return self.pilot.successes(self.variance, self.trials.width)

    def fixed_successes(
        self, successes: sdk.Array, *, balanced: bool = False, roulette: bool = False
    ) -> SplittingDesign:
        """The design in which each stage ends at its number of `successes`."""
        trials = _MAX_TRIALS_RATIO * successes / self.pilot.probs
        replicate = self._replicate(successes, trials, 0, balanced=balanced, roulette=roulette)
        options = {"successes_mean": float(successes.mean())}
        return SplittingDesign(replicate, self.pilot.ideal_variance(successes), options)

    def fixed_effort(
        self, trials: Any, splits: Any = 0, *, balanced: bool = True
    ) -> SplittingDesign:
        """The design in which each stage ends at `trials`, or at `splits` for each entrance."""
        expected = self.successes() if np.any(splits) else trials * np.array(self.pilot.probs)
        replicate = self._replicate(math.inf, trials, splits, balanced=balanced, roulette=False)
        return SplittingDesign(replicate, self.pilot.ideal_variance(expected), {})

    def require_room(self, particles: float) -> None:
        if particles > (limit := MAX_NUMBERS // self.trials.width):
            reason = f"{particles:,.0f} states at one level are past the limit of {limit:,}"
            raise ssfw.Declined(reason)

    def _replicate(
        self, successes: Any, trials: Any, splits: Any, *, balanced: bool, roulette: bool
    ) -> Callable[[sdk.Batch], ReplicateResult]:
        pilot, stages = self.pilot, len(self.pilot.levels)
        columns = np.broadcast_arrays(pilot.levels, successes, trials, splits)
        levels, successes, trials, splits = np.array(columns, float)
        survivals = np.sqrt(np.maximum(pilot.probs, _MIN_LEVEL_PROB))
        skip = 0b111 if roulette and pilot.path_events > _LONG_TRIAL_EVENTS * stages else 0
        plan = StagePlan(
            stages, levels, successes, trials, splits, balanced, roulette, survivals, skip
        )
        self.require_room(ends := np.minimum(successes, trials).max())
        return partial(self.trials.replicate, plan=plan, most_ends=int(ends), scores=self.scores)
