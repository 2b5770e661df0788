"""Splitting at levels that are set beforehand (Amrein 2011, section 2.2.3).

Stage k draws its trials from the states in which the successes of stage k - 1 ended. With R_k
successes in N_k trials, the product of the R_k / N_k estimates the probability. The variants
differ only in when a stage ends, and in how it draws.

Under a deadline, a trial that has fallen far back may run for long and seldom succeed. A plan can
have it play Russian roulette at each level that it falls below. The survivors gain weight, a
stage's factor is multiplied by its successes' mean weight, and the next stage draws by weight.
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
    inf,
    inlined,
    log,
    minimum,
    prepare,
    seed,
    select,
    stopped,
    uniform,
)
from ssfw_plugins._lib.splitting.trial_kernel import Walker, copy_particle, run_trial


@dataclass
class TrialSet:
    """Separate trials to one level. Each has its own key, so that it can be run again."""

    trials: Final[int]
    keys: Words
    level: Final[float]
    in_turn: Final[bool]
    """Whether trial i starts from entrance i, and not from a random one."""
    keeps_ends: Final[bool]
    heights: Floats


@dataclass
class StagePlan:
    """The level of each stage, and the successes or trials at which the stage ends."""

    stages: Final[int]
    levels: Floats
    max_successes: Floats
    max_trials: Floats
    splits: Floats
    """Where it is not 0, a stage has at most this many trials for each entrance."""
    balanced: Final[bool]
    """Whether the entrances are taken in a random order over and over, or else independently."""
    roulette: Final[bool]
    survivals: Floats
    """For each level, the probability that a trial goes on when it falls below it."""
    unchecked: Final[int] = 0
    """See `Walker`. Long trials lose little if the importance is looked at less often."""


@dataclass
class StagePass:
    """One pass through a plan, and what each of its stages counted."""

    plan: StagePlan
    key: Final[Word]
    order: Ints
    successes: Floats
    trials: Floats
    events: Floats
    weights: FloatMatrix
    """The running sums of the entrances' weights, and of the ends'. They swap at each stage."""
    log_weight: float = 0.0


@dataclass
class SplittingJob:
    """A probe or a replicate; the other is empty. They share a kernel, so a model compiles once."""

    walker: Walker
    entrance_count: Final[int]
    entrances: FloatMatrix
    ends: FloatMatrix
    probe: TrialSet
    replicate: StagePass


def run_job(job: SplittingJob) -> None:
    prepare(job.walker.p)
    if job.replicate.plan.stages:
        run_stages(job)
    else:
        run_probe(job)


@inlined
def run_probe(job: SplittingJob) -> None:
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
def run_stages(job: SplittingJob) -> None:
    walker, replicate, plan = job.walker, job.replicate, job.replicate.plan
    entrances, ends, entrance_count = job.entrances, job.ends, job.entrance_count
    seed(walker.rng, replicate.key)
    walker.unchecked = plan.unchecked
    for stage in range(plan.stages):
        level, max_trials = plan.levels[stage], plan.max_trials[stage]
        if plan.splits[stage] > 0.0:
            max_trials = minimum(max_trials, ceil(plan.splits[stage] * entrance_count))
        if plan.balanced:
            random_permutation(walker.rng, replicate.order, entrance_count)

        successes, trials, turn, total, events_before = 0, 0, 0, 0.0, walker.events
        while successes < plan.max_successes[stage] and trials < max_trials:
            turn = select(turn + 1 < entrance_count, turn + 1, 0)
            if plan.roulette:
                entrance = by_weight(walker.rng, replicate.weights[stage & 1], entrance_count)
            elif plan.balanced:
                entrance = replicate.order[turn]
            else:
                entrance = below(walker.rng, entrance_count)
            copy_particle(entrances[entrance], walker.x)
            height, weight = weighted_trial(walker, plan, stage)
            if walker.halted or stopped(walker.stop):
                return
            trials += 1
            if height >= level:
                copy_particle(walker.x, ends[successes])
                total += weight
                replicate.weights[(stage + 1) & 1][successes] = total
                successes += 1

        replicate.successes[stage] = successes
        replicate.trials[stage] = trials
        replicate.events[stage] = walker.events - events_before
        if successes == 0:
            return
        replicate.log_weight += log(total / successes)
        entrances, ends, entrance_count = ends, entrances, successes


@inlined
def weighted_trial(walker: Walker, plan: StagePlan, stage: int) -> tuple[float, float]:
    """Run a trial with Russian roulette, and return its height and its weight.

    It may fall one level below its start before the roulette begins.
    """
    weight, lower = 1.0, select(plan.roulette, stage - 2, -1)
    while True:
        walker.floor = plan.levels[lower] if lower >= 0 else -inf
        height = run_trial(walker, plan.levels[stage])
        if not walker.fell or uniform(walker.rng) > plan.survivals[lower]:
            return height, weight
        weight, lower = weight / plan.survivals[lower], lower - 1


@inlined
def by_weight(rng: Words, running_sums: Floats, count: int) -> int:
    """An index drawn in proportion to the weights, by bisection of their running sums."""
    point, low, high = uniform(rng) * running_sums[count - 1], 0, count - 1
    while low < high:
        middle = (low + high) >> 1
        above = point >= running_sums[middle]
        low, high = select(above, middle + 1, low), select(above, high, middle)
    return low


@inlined
def random_permutation(rng: Words, order: Ints, count: int) -> None:
    """Fill `order` with a random permutation, by the Fisher-Yates shuffle."""
    for index in range(count):
        other = below(rng, index + 1)
        order[index] = order[other]
        order[other] = index
