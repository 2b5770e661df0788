"""Paths under a proposal. Each keeps its sufficient statistics, from which its weight follows.

They are in `p`, from `STATISTICS` on. After their `ENTRIES` comes the place in `p` of the proposal
that the path follows, then working values that begin at 0 with each path, and then the family's
tables.
"""

# mypy: disable-error-code="empty-body"

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    Words,
    begin,
    generated,
    inf,
    inlined,
    per_model,
    prepare,
    seed,
    select,
    stopped,
    tail,
    uniform,
)
from ssfw_plugins._lib.splitting.trial_kernel import (
    BEGUN,
    TIME,
    WIDTH,
    Walker,
    copy_particle,
    failed,
    importance,
    reached,
    record_point,
)

STATISTICS: int = per_model()
ENTRIES: int = per_model()
PROPOSAL, NOTES, SHARED = 0, 1, 24
"""Places in `p`, from the end of the statistics."""
# The probability of surviving roulette. Under 1/2, the mean work is finite as the lengths double.
SURVIVAL = 0.25


@dataclass
class TiltingJob:
    """The inputs and outputs of one call of the kernel."""

    walker: Walker
    count: Final[int]
    keys: Words
    start_count: Final[int]
    starts: FloatMatrix
    """The first particles: one for all the paths, or one for each."""
    leaving: Final[bool]
    """Whether the paths begin in the --before set, which then ends only those that come back."""
    proposals: Floats
    level: Final[float]
    roulette_events: Final[float]
    """A path with this many events plays Russian roulette, and again whenever they double."""
    heights: Floats
    events: Floats
    rounds: Floats
    """The rounds of roulette that each path survived."""
    statistics: FloatMatrix
    ends: FloatMatrix
    """These two are of the paths that got to the level."""


@generated
def advance(x: Floats, p: Floats, rng: Words, now: float, limit: float, table: Floats) -> float:
    """A stepper's `step`, under the proposal. `table` is that of the importance function."""


def run_paths(paths: TiltingJob) -> None:
    walker, passed = paths.walker, 0
    prepare(walker.p)
    stats = tail(walker.p, STATISTICS)
    for path in range(paths.count):
        seed(walker.rng, paths.keys[path])
        copy_particle(paths.starts[select(paths.start_count > 1, path, 0)], walker.x)
        for entry in range(ENTRIES + SHARED):
            stats[entry] = 0.0
        stats[ENTRIES + PROPOSAL] = paths.proposals[path]
        follow(paths, path)
        if walker.halted:
            return
        if paths.heights[path] >= paths.level:
            for entry in range(ENTRIES):
                paths.statistics[passed][entry] = stats[entry]
            copy_particle(walker.x, paths.ends[passed])
            passed += 1


@inlined
def follow(paths: TiltingJob, path: int) -> None:
    """Run a path to the level or to failure. Roulette ends one that a huge draw sent astray."""
    walker = paths.walker
    x, p, rng, table = walker.x, walker.p, walker.rng, walker.importance_table
    now, height, events, rounds, roulette_events = (
        x[WIDTH + TIME],
        -inf,
        0,
        0.0,
        paths.roulette_events,
    )
    if x[WIDTH + BEGUN] == 0.0:
        begin(x, p, rng)
        x[WIDTH + BEGUN] = 1.0
    while True:
        if walker.stride > 0:
            record_point(walker, now, events)
        if events > 0 or not paths.leaving:
            if reached(x, p, now) != 0.0:
                height = inf
                break
            if failed(x, p, now) != 0.0:
                break
            value = importance(x, p, now, table)
            height = select(value > height, value, height)
            if value >= paths.level or value == -inf:
                break
        if events >= roulette_events:
            if uniform(rng) > SURVIVAL:
                break
            rounds, roulette_events = rounds + 1.0, 2.0 * roulette_events
        later = advance(x, p, rng, now, walker.horizon, table)
        if not later <= walker.horizon or events > walker.max_events or stopped(walker.stop):
            walker.halted, walker.invalid = not later > walker.horizon, later != later
            break
        now, events = later, events + 1

    x[WIDTH + TIME] = now
    walker.events += events
    paths.heights[path], paths.events[path], paths.rounds[path] = height, events, rounds
