"""One run of generalised adaptive multilevel splitting (Brehier and others 2016).

A path's height is its highest importance. Each round sets the level at the k-th lowest height, and
replaces every path that is no higher by a branch of a survivor. The estimate is the product, over
the rounds, of the fraction of the paths that survive.

A path is kept as its branching point and its key, and is run again to find where it first passed
a level. That keeps the memory at one state for each particle.
"""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    Ints,
    Word,
    Words,
    as_real,
    as_word,
    inf,
    inlined,
    int64,
    keyed_word,
    log,
    prepare,
    seed,
    select,
    stopped,
    to_uniform,
    uint64,
)
from ssfw_plugins._lib.splitting.trial_kernel import Walker, copy_particle, run_trial


@dataclass
class AmsPopulation:
    """The paths of one run, each as its branching point, its key and its height."""

    walker: Walker
    key: Final[Word]
    """The key of the stream that picks the parents and gives each path its own key."""
    start_count: Final[int]
    starts: FloatMatrix
    size: Final[int]
    least_replaced: Final[int]
    branch_points: FloatMatrix
    path_keys: Words
    heights: Floats
    survivors: Ints
    """The paths that are above the level come first."""
    log_estimate: float = 0.0


def run_adaptive(population: AmsPopulation) -> None:
    walker = population.walker
    prepare(walker.p)
    level, survivor_count, draws, first_round = -inf, 0, 0, True
    while True:
        for path in range(population.size):
            if not first_round and population.heights[path] > level:
                continue
            draws += 2
            pick = to_uniform(keyed_word(population.key, draws))
            if first_round:
                copy_particle(population.starts[int64(pick * population.start_count)], walker.x)
            else:
                parent = population.survivors[int64(pick * survivor_count)]
                follow_path(population, parent, next_above(level))
                if walker.halted:
                    return
            copy_particle(walker.x, population.branch_points[path])
            population.path_keys[path] = keyed_word(population.key, draws + 1)
            population.heights[path] = follow_path(population, path, inf)
            if walker.halted or stopped(walker.stop):
                return

        level, survivor_count = select_survivors(population)
        population.log_estimate += log(survivor_count / population.size)
        if level == inf or survivor_count == 0:
            return
        first_round = False


@inlined
def follow_path(population: AmsPopulation, path: int, level: float) -> float:
    """Take the walker along a path as far as `level`, and return the height."""
    walker = population.walker
    copy_particle(population.branch_points[path], walker.x)
    seed(walker.rng, population.path_keys[path])
    return run_trial(walker, level)


@inlined
def select_survivors(population: AmsPopulation) -> tuple[float, int]:
    """Find the next level and list the paths above it. Returns the level and their number.

    All paths that tie with the level are replaced, or the estimate would have a bias. A path that
    entered the --reach set always survives.
    """
    heights, size = population.heights, population.size
    level, survivor_count, first_pass = -inf, size, True
    while size - survivor_count < population.least_replaced and level < inf:
        lowest = inf
        for path in range(size):
            remains = first_pass | (heights[path] > level)
            lowest = select(remains & (heights[path] < lowest), heights[path], lowest)
        level, survivor_count, first_pass = lowest, 0, False
        for path in range(size):
            population.survivors[survivor_count] = path
            survivor_count += (heights[path] > level) | (heights[path] == inf)
    return level, survivor_count


@inlined
def next_above(value: float) -> float:
    """The least float that is greater than `value`."""
    bits = as_word(value + 0.0)  # the sum turns -0.0 into 0.0
    return as_real(select(value < 0.0, bits - uint64(1), bits + uint64(1)))
