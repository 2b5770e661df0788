"""Paths under a changed law. Each keeps a ledger, from which its weight follows.

The ledger is in `p`, from `LEDGER` on. After its `ENTRIES` comes the place in `p` of the proposal
that the path follows, then notes that begin at 0 with each path, and then what the family shares.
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
    note,
    reached,
)

LEDGER: int = per_model()
ENTRIES: int = per_model()
PROPOSAL, NOTES, SHARED = 0, 1, 24
"""Places in `p`, from the end of the ledger."""
SURVIVAL = 0.25


@dataclass
class Paths:
    walker: Walker
    count: Final[int]
    keys: Words
    start_count: Final[int]
    starts: FloatMatrix
    """One for all the paths, or one for each."""
    leaving: Final[bool]
    """Whether the paths begin in the --before set, which then ends only those that come back."""
    proposals: Floats
    level: Final[float]
    patience: Final[float]
    """A path with this many events plays Russian roulette, and again whenever they double."""
    heights: Floats
    events: Floats
    rounds: Floats
    """Of the roulette, that each path survived."""
    ledgers: FloatMatrix
    ends: FloatMatrix
    """These two are of the paths that got to the level."""


@generated
def advance(x: Floats, p: Floats, rng: Words, now: float, limit: float, table: Floats) -> float:
    """As a stepper's `step`, under the proposal. `table` is that of the importance function."""


def run_paths(paths: Paths) -> None:
    walker, passed = paths.walker, 0
    prepare(walker.p)
    ledger = tail(walker.p, LEDGER)
    for path in range(paths.count):
        seed(walker.rng, paths.keys[path])
        copy_particle(paths.starts[select(paths.start_count > 1, path, 0)], walker.x)
        for entry in range(ENTRIES + SHARED):
            ledger[entry] = 0.0
        ledger[ENTRIES + PROPOSAL] = paths.proposals[path]
        follow(paths, path)
        if walker.halted:
            return
        if paths.heights[path] >= paths.level:
            for entry in range(ENTRIES):
                paths.ledgers[passed][entry] = ledger[entry]
            copy_particle(walker.x, paths.ends[passed])
            passed += 1


@inlined
def follow(paths: Paths, path: int) -> None:
    """To the level or to failure. The roulette ends a path that a huge draw sent astray."""
    walker = paths.walker
    x, p, rng, table = walker.x, walker.p, walker.rng, walker.importance_table
    now, height, events, rounds, patience = x[WIDTH + TIME], -inf, 0, 0.0, paths.patience
    if x[WIDTH + BEGUN] == 0.0:
        begin(x, p, rng)
        x[WIDTH + BEGUN] = 1.0
    while True:
        if walker.stride > 0:
            note(walker, now, events)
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
        if events >= patience:
            if uniform(rng) > SURVIVAL:
                break
            rounds, patience = rounds + 1.0, 2.0 * patience
        later = advance(x, p, rng, now, walker.horizon, table)
        if not later <= walker.horizon or events > walker.max_events or stopped(walker.stop):
            walker.halted, walker.invalid = not later > walker.horizon, later != later
            break
        now, events = later, events + 1

    x[WIDTH + TIME] = now
    walker.events += events
    paths.heights[path], paths.events[path], paths.rounds[path] = height, events, rounds
