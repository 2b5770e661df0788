"""Splitting at levels that are set beforehand (Amrein 2011, section 2.2.3).

Stage k draws its trials from the states in which the successes of stage k - 1 ended. With R_k
successes in N_k trials, the product of the R_k / N_k estimates the probability. The variants
differ only in when a stage ends, and in how it draws.
"""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    Ints,
    Word,
    Words,
    below,
    ceil,
    inlined,
    minimum,
    prepare,
    seed,
    select,
    stopped,
)
from ssfw_plugins.estimators.splitting.trial_kernel import Walker, copy_particle, run_trial


@dataclass
class Probe:
    """Separate trials to one level. Each has its own key, so that it can be run again."""

    trials: Final[int]
    keys: Words
    level: Final[float]
    in_turn: Final[bool]
    """Whether trial i starts from entrance i, and not from a random one."""
    keeps_ends: Final[bool]
    heights: Floats


@dataclass
class Plan:
    """For each stage its level, and the successes or trials at which it ends."""

    stages: Final[int]
    levels: Floats
    max_successes: Floats
    max_trials: Floats
    splits: Floats
    """Where it is not 0, a stage has at most this many trials for each entrance."""
    balanced: Final[bool]
    """Whether the entrances are taken in a random order over and over, or else independently."""


@dataclass
class Replicate:
    """One pass through a plan, and what each of its stages counted."""

    plan: Plan
    key: Final[Word]
    order: Ints
    successes: Floats
    trials: Floats
    events: Floats


@dataclass
class Job:
    """A probe or a replicate; the other is empty. They share a kernel, so a model compiles once."""

    walker: Walker
    entrance_count: Final[int]
    entrances: FloatMatrix
    ends: FloatMatrix
    probe: Probe
    replicate: Replicate


def run_job(job: Job) -> None:
    prepare(job.walker.p)
    if job.replicate.plan.stages:
        run_stages(job)
    else:
        run_probe(job)


@inlined
def run_probe(job: Job) -> None:
    walker, probe = job.walker, job.probe
    for trial in range(probe.trials):
        seed(walker.rng, probe.keys[trial])
        entrance = trial if probe.in_turn else below(walker.rng, job.entrance_count)
        copy_particle(job.entrances[entrance], walker.x)
        probe.heights[trial] = run_trial(walker, probe.level)
        if walker.halted:
            return
        if probe.keeps_ends:
            copy_particle(walker.x, job.ends[trial])


@inlined
def run_stages(job: Job) -> None:
    walker, replicate, plan = job.walker, job.replicate, job.replicate.plan
    entrances, ends, entrance_count = job.entrances, job.ends, job.entrance_count
    seed(walker.rng, replicate.key)
    for stage in range(plan.stages):
        level, max_trials = plan.levels[stage], plan.max_trials[stage]
        if plan.splits[stage] > 0.0:
            max_trials = minimum(max_trials, ceil(plan.splits[stage] * entrance_count))
        if plan.balanced:
            random_permutation(walker.rng, replicate.order, entrance_count)

        successes, trials, turn, events_before = 0, 0, 0, walker.events
        while successes < plan.max_successes[stage] and trials < max_trials:
            turn = select(turn + 1 < entrance_count, turn + 1, 0)
            entrance = replicate.order[turn] if plan.balanced else below(walker.rng, entrance_count)
            copy_particle(entrances[entrance], walker.x)
            height = run_trial(walker, level)
            if walker.halted or stopped(walker.stop):
                return
            trials += 1
            if height >= level:
                copy_particle(walker.x, ends[successes])
                successes += 1

        replicate.successes[stage] = successes
        replicate.trials[stage] = trials
        replicate.events[stage] = walker.events - events_before
        if successes == 0:
            return
        entrances, ends, entrance_count = ends, entrances, successes


@inlined
def random_permutation(rng: Words, order: Ints, count: int) -> None:
    """By the Fisher-Yates shuffle."""
    for index in range(count):
        other = below(rng, index + 1)
        order[index] = order[other]
        order[other] = index
