"""Compiled trials: paths from entrance states to the next level, or to failure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.splitting.adaptive_kernel import Population, run_adaptive
from ssfw_plugins._lib.splitting.scores import Scores
from ssfw_plugins._lib.splitting.stages_kernel import Job, Plan, Probe, Replicate, run_job
from ssfw_plugins._lib.splitting.trial_kernel import TIME
from ssfw_plugins._lib.splitting.walkers import Walkers

Outcome = TypeVar("Outcome")

_EMPTY = np.zeros(0)
_NO_PROBE = Probe(0, np.zeros(0, np.uint64), 0.0, in_turn=False, keeps_ends=False, heights=_EMPTY)
_NO_PLAN = Plan(0, _EMPTY, _EMPTY, _EMPTY, _EMPTY, balanced=False, roulette=False, survivals=_EMPTY)
_NO_REPLICATE = Replicate(
    _NO_PLAN, 0, np.zeros(0, np.int64), _EMPTY, _EMPTY, _EMPTY, np.zeros((0, 0))
)


@dataclass(frozen=True)
class Pass:
    """One replicate: each stage's (successes, trials, events), and the particles in the event."""

    stages: sdk.Array
    draws: int
    log_weight: float
    """The sum over the stages of the log of their successes' mean weight."""
    ends: sdk.Array
    weights: sdk.Array


def with_trials(
    question: sdk.Entrance,
    simulator: sdk.Method,
    importance: sdk.TabledFunction,
    attempt: Callable[[Trials], Outcome],
    scores: Scores | None = None,
) -> Outcome:
    """What `attempt` gives. It starts again whenever events need more room in the particles."""
    scores, timed = scores or Scores(replace(question, wrt=())), question.horizon is not None
    stepper = scores.around(simulator.stepper(scores.model, timed=timed), timed=timed)
    while True:
        try:
            return attempt(Trials(question, stepper, importance))
        except sdk.PendingLimitError as error:
            stepper = stepper.roomier(error)


class Trials(Walkers):
    """The kernels of splitting, for one question and importance function."""

    def __init__(
        self, question: sdk.Entrance, stepper: sdk.Stepper, importance: sdk.TabledFunction
    ) -> None:
        super().__init__(question, stepper, importance)
        self._run_job = sdk.build_kernel(run_job, self._source, WIDTH=self.width)

    def compile_adaptive(self) -> None:
        self._run_adaptive = sdk.build_kernel(run_adaptive, self._source, WIDTH=self.width)

    def probe(
        self,
        batch: sdk.Batch,
        entrances: sdk.Array,
        keys: Any,
        level: float = np.inf,
        *,
        keep: bool = False,
        in_turn: bool = False,
        floor: float = -np.inf,
    ) -> tuple[sdk.Array, sdk.Array, int]:
        """One trial for each key: its highest importance, its end if kept; and the draws."""
        heights, ends = np.empty(keys.size), np.empty((keys.size * keep, self.width))
        probe = Probe(keys.size, keys, level, in_turn=in_turn, keeps_ends=keep, heights=heights)
        walker = replace(self._new_walker(batch), floor=floor)
        self._run_job(Job(walker, len(entrances), entrances, ends, probe, _NO_REPLICATE))
        return heights, ends, self._account(batch, walker)

    def trace(self, batch: sdk.Batch, entrances: sdk.Array, key: Any, level: float) -> sdk.Array:
        """The points of the trial that `probe` runs for this one key."""
        walker = self._new_walker(batch, traced=True)
        probe = Probe(1, key, level, in_turn=False, keeps_ends=False, heights=np.empty(1))
        self._run_job(Job(walker, len(entrances), entrances, entrances, probe, _NO_REPLICATE))
        return self._trace_of(walker)

    def moved(self, batch: sdk.Batch, particles: sdk.Array, time: float) -> sdk.Array:
        """The particles at this time, or where their paths ended."""
        numbers, ends = np.arange(len(particles)), np.empty_like(particles)
        keys = batch.resumed(sdk.Start(numbers, np.zeros(numbers.size), [])).keys()
        heights = np.empty(keys.size)
        probe = Probe(keys.size, keys, np.inf, in_turn=True, keeps_ends=True, heights=heights)
        walker = replace(self._new_walker(batch), horizon=time)
        self._run_job(Job(walker, keys.size, particles, ends, probe, _NO_REPLICATE))
        self._account(batch, walker)
        ends[:, TIME] = time
        return ends

    def replicate(self, batch: sdk.Batch, plan: Plan, most_ends: int) -> Pass:
        """No stage of the plan may have more than `most_ends` successes."""
        starts = self.starts(batch)
        capacity = max(most_ends + 1, len(starts))
        particles = np.empty((2, capacity, self.width))
        particles[0, : len(starts)] = starts
        counted, sums = np.zeros((3, plan.stages)), np.tile(np.arange(1.0, capacity + 1), (2, 1))
        order, (successes, trials, events) = np.zeros(capacity, np.int64), counted
        replicate = Replicate(plan, batch.keys()[0], order, successes, trials, events, sums)
        walker = self._new_walker(batch)
        self._run_job(Job(walker, len(starts), particles[0], particles[1], _NO_PROBE, replicate))
        last = plan.stages % 2, slice(int(successes[-1]))
        draws, weights = self._account(batch, walker), np.diff(sums[last], prepend=0)
        return Pass(counted.T.copy(), draws, replicate.log_weight, particles[last], weights)

    def adaptive(self, batch: sdk.Batch, particles: int, replaced: int) -> tuple[float, int]:
        """The log of one estimate, and the numbers drawn. Call `compile_adaptive` first."""
        starts = self.starts(batch)
        population = Population(
            walker=self._new_walker(batch),
            key=batch.keys()[0],
            start_count=len(starts),
            starts=starts,
            size=particles,
            least_replaced=replaced,
            branch_points=np.empty((particles, self.width)),
            path_keys=np.empty(particles, np.uint64),
            heights=np.empty(particles),
            survivors=np.zeros(particles + 1, np.int64),
        )
        self._run_adaptive(population)
        return population.log_estimate, self._account(batch, population.walker)
