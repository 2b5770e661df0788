"""Compiled trials: paths from entrance states to the next level, or to failure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting import stages_kernel
from ssfw_plugins._lib.splitting.averaging import ReplicateResult
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.splitting.stages_kernel import SplittingJob, StagePass, StagePlan, TrialSet
from ssfw_plugins._lib.splitting.walkers import ParticleKernel, Result, with_stepper

_EMPTY = np.zeros(0)
_NO_PROBE = TrialSet(
    0, np.zeros(0, np.uint64), 0.0, in_turn=False, keeps_ends=False, heights=_EMPTY
)
_NO_PLAN = StagePlan(
    0, _EMPTY, _EMPTY, _EMPTY, _EMPTY, balanced=False, roulette=False, survivals=_EMPTY
)
_NO_REPLICATE = StagePass(
    _NO_PLAN, 0, np.zeros(0, np.int64), _EMPTY, _EMPTY, _EMPTY, np.zeros((0, 0))
)


def with_trials(
    question: sdk.Entrance,
    simulator: sdk.Method,
    importance: sdk.TabledFunction,
    attempt: Callable[[Trials], Result],
    scores: PathScores | None = None,
) -> Result:
    """The result of `attempt`, given trials that this simulator moves. See `with_stepper`."""
    scores, timed = scores or PathScores(replace(question, wrt=())), question.horizon is not None
    stepper = scores.around(simulator.stepper(scores.model, timed=timed), timed=timed)
    return with_stepper(stepper, lambda each: attempt(Trials(question, each, importance)))


def with_pilot_trials(
    question: sdk.Entrance,
    importance: sdk.TabledFunction,
    attempt: Callable[[sdk.Entrance, Trials], Result],
) -> Result:
    """The result of `attempt`, given trials of the default simulator. A failure declines."""
    simulator = sdk.resolve("simulator", None, question)
    try:
        return with_trials(question, simulator, importance, lambda each: attempt(question, each))
    except ssfw.RunError as error:
        raise ssfw.Declined(f"in its pilot, {error}") from error


class Trials(ParticleKernel):
    """The kernels of splitting, for one question and importance function."""

    def __init__(
        self, question: sdk.Entrance, stepper: sdk.Stepper, importance: sdk.TabledFunction
    ) -> None:
        super().__init__(question, stepper, importance)
        self._run_job = self.compile(stages_kernel.run_job)

    def probe(
        self,
        batch: sdk.Batch,
        entrances: sdk.Array,
        keys: Any,
        level: float = np.inf,
        *,
        keep: bool = False,
        in_turn: bool = False,
        **limits: Any,
    ) -> tuple[sdk.Array, sdk.Array, int]:
        """Run one trial to `level` for each key.

        Trial i starts from entrance i if `in_turn`, and else from a random one. `limits` may set
        the walker's `floor` or `horizon`. Returns each trial's highest importance, its last
        particle if `keep`, and the count of random numbers.
        """
        heights, ends = np.empty(keys.size), np.empty((keys.size if keep else 0, self.width))
        probe = TrialSet(keys.size, keys, level, in_turn=in_turn, keeps_ends=keep, heights=heights)
        walker = replace(self.new_walker(batch), **limits)
        self._run_job(SplittingJob(walker, len(entrances), entrances, ends, probe, _NO_REPLICATE))
        return heights, ends, self.account(batch, walker)

    def trace(self, batch: sdk.Batch, entrances: sdk.Array, key: Any, level: float) -> sdk.Array:
        """The points of the trial that `probe` runs for this one key."""
        walker = self.new_walker(batch, traced=True)
        probe = TrialSet(1, key, level, in_turn=False, keeps_ends=False, heights=np.empty(1))
        self._run_job(
            SplittingJob(walker, len(entrances), entrances, entrances, probe, _NO_REPLICATE)
        )
        return self.trace_of(walker)

    def replicate(
        self, batch: sdk.Batch, plan: StagePlan, most_ends: int, scores: PathScores
    ) -> ReplicateResult:
        """One pass through the plan, in which no stage has more than `most_ends` successes.

        With r successes in n trials, a stage's factor is r / n. Where the last success ended the
        stage, it is (r - 1) / (n - 1), which has no bias. The result's `stages` are each stage's
        successes, trials and events.
        """
        starts = self.starts(batch)
        capacity = max(most_ends + 1, len(starts))
        particles = np.empty((2, capacity, self.width))
        particles[0, : len(starts)] = starts
        counted, sums = np.zeros((3, plan.stages)), np.tile(np.arange(1.0, capacity + 1), (2, 1))
        order, (successes, trials, events) = np.zeros(capacity, np.int64), counted
        replicate = StagePass(plan, batch.keys()[0], order, successes, trials, events, sums)
        walker = self.new_walker(batch)
        self._run_job(
            SplittingJob(walker, len(starts), particles[0], particles[1], _NO_PROBE, replicate)
        )
        last = plan.stages % 2, slice(int(successes[-1]))
        draws, weights = self.account(batch, walker), np.diff(sums[last], prepend=0)
        waited = successes == np.asarray(plan.max_successes)
        with np.errstate(all="ignore"):
            logs = np.log(successes - waited) - np.log(np.maximum(trials - waited, 1))
        log = float(logs.sum()) + replicate.log_weight
        return ReplicateResult(log, draws, counted.T.copy(), scores.mean(particles[last], weights))
