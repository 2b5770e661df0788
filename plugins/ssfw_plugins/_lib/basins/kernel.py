"""Paths among basins. A trial runs until it enters a basin. A stay runs for a set number of events.

A basin is a ball in the middle of a metastable state, in a distance with a weight for each
variable. A stay samples the exits from its own basin, and the time spent inside it.
"""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    Ints,
    Words,
    below,
    called,
    inf,
    inlined,
    per_model,
    prepare,
    seed,
    select,
    step,
    stopped,
)
from ssfw_plugins._lib.splitting.trial_kernel import (
    TIME,
    WIDTH,
    Walker,
    copy_particle,
    importance,
    reached,
    resume,
)

VARIABLES: int = per_model()
HAS_CLOCK: bool = per_model()
"""Without one the time stays 0, so that a brief hold keeps its digits after a very long one."""
REACH, NOWHERE, ABSORBING, CUT = -1, -2, -3, -4
"""Where a path is, if in no basin. From an absorbing state it never moves again."""


@dataclass
class BasinSet:
    """The balls of all the basins."""

    basins: Final[int]
    centres: FloatMatrix
    weights: FloatMatrix
    radii: Floats
    """The squared radii."""
    reach_ends: Final[bool]
    """Whether the --reach set ends a path, or only counts its time."""


@dataclass
class WalkJob:
    """The inputs and outputs of one call of the kernel: a trial or a stay for each key."""

    walker: Walker
    landscape: BasinSet
    paths: Final[int]
    keys: Words
    entrance_count: Final[int]
    entrances: FloatMatrix
    heights: Floats
    places: Ints
    durations: Floats
    """The length of each trial, or each stay's time inside its basin."""
    in_reach: Floats
    """The part of each duration that was spent in the --reach set."""
    room: Final[int]
    kept: FloatMatrix
    """The ends of the first `room` successes, or a uniform sample of what the stays collect."""
    last_entry: Floats
    """The particle with which a stay last entered its basin."""
    seen: FloatMatrix
    """The variables of a stay, every `stride` events."""
    target: Final[int]
    """The place in which a trial succeeds, or the basin of a stay."""
    events: Final[int]
    """The length of a stay; or the events after which a trial is cut, which ends the call."""
    in_turn: Final[bool] = True
    """Whether path i starts from entrance i, and not from a random one."""
    level: Final[float] = inf
    stay: Final[bool] = False
    interior: Final[bool] = False
    """Whether a stay collects every particle inside its basin, in place of its exits."""
    stride: Final[int] = 1
    found: int = 0
    """The successes, or the particles that the stays came upon."""
    leaks: int = 0
    """The times that a stay got to another place."""


def run_walk(walk: WalkJob) -> None:
    walker, x = walk.walker, walk.walker.x
    prepare(walker.p)
    for path in range(walk.paths):
        seed(walker.rng, walk.keys[path])
        entrance = path if walk.in_turn else below(walker.rng, walk.entrance_count)
        copy_particle(walk.entrances[entrance], x)
        if walk.stay:
            run_stay(walk, path)
            copy_particle(x, walk.entrances[entrance])
        else:
            run_trial(walk, path)
        if walker.halted or walk.places[path] == CUT:
            return


@inlined
def run_trial(walk: WalkJob, path: int) -> None:
    """Run until the importance is at least the level, or the path is in a place that ends it."""
    walker, x, p = walk.walker, walk.walker.x, walk.walker.p
    resume(walker)
    height, duration, events = -inf, 0.0, 0
    while True:
        now, place = x[WIDTH + TIME], place_of(walk.landscape, x, p)
        if place != NOWHERE:
            height = select(place == walk.target, inf, height)
            break
        value = importance(x, p, now, walker.importance_table)
        height = select(value > height, value, height)
        if value >= walk.level:
            break
        inside = reached(x, p, now) != 0.0
        hold = inf if events == walk.events else move(walker, events)
        if hold == inf:
            place = select(events == walk.events, CUT, ABSORBING)
            break
        duration += hold
        walk.in_reach[path] += select(inside, hold, 0.0)
        events += 1

    walk.heights[path], walk.places[path], walk.durations[path] = height, place, duration
    if height >= walk.level:
        if walk.found < walk.room:
            copy_particle(x, walk.kept[walk.found])
        walk.found += 1


@inlined
def run_stay(walk: WalkJob, path: int) -> None:
    """Run a stay. If it leaks to another place, it goes on from its last entry to its basin."""
    walker, x, p = walk.walker, walk.walker.x, walk.walker.p
    resume(walker)
    copy_particle(x, walk.last_entry)
    interior = place_of(walk.landscape, x, p) == walk.target
    duration, row, due = 0.0, path * (walk.events // walk.stride), walk.stride
    for events in range(1, walk.events + 1):
        inside = reached(x, p, x[WIDTH + TIME]) != 0.0
        if interior and walk.interior:
            keep(walk)
        hold = move(walker, 0)
        if walker.halted:
            return
        place = select(hold < inf, place_of(walk.landscape, x, p), ABSORBING)
        if interior:
            duration += hold
            walk.in_reach[path] += select(inside, hold, 0.0)
            if place != walk.target and not walk.interior:
                keep(walk)
        elif place == walk.target:
            copy_particle(x, walk.last_entry)

        if place != NOWHERE and place != walk.target:
            walk.leaks += 1
            copy_particle(walk.last_entry, x)
            resume(walker)
            place = place_of(walk.landscape, x, p)
        interior = place == walk.target
        if events == due:
            for variable in range(VARIABLES):
                walk.seen[row, variable] = x[variable]
            row, due = row + 1, due + walk.stride
    walk.durations[path] = duration


@inlined
def keep(walk: WalkJob) -> None:
    """Offer the walker's particle to `kept`, by reservoir sampling."""
    slot = walk.found if walk.found < walk.room else below(walk.walker.rng, walk.found + 1)
    if slot < walk.room:
        copy_particle(walk.walker.x, walk.kept[slot])
    walk.found += 1


@inlined
def place_of(landscape: BasinSet, x: Floats, p: Floats) -> int:
    if landscape.reach_ends and reached(x, p, x[WIDTH + TIME]) != 0.0:
        return REACH
    for basin in range(landscape.basins):
        distance = 0.0
        for variable in range(VARIABLES):
            gap = x[variable] - landscape.centres[basin, variable]
            distance += landscape.weights[basin, variable] * gap * gap
        if distance <= landscape.radii[basin]:
            return basin
    return NOWHERE


@called
def move(walker: Walker, events: int) -> float:
    """Make one jump, and return the holding time before it. That is infinite on a halt too."""
    x = walker.x
    now = x[WIDTH + TIME]
    later = step(x, walker.p, walker.rng, now, walker.horizon)
    if later != later or events > walker.max_events or stopped(walker.stop):
        walker.halted, walker.invalid = True, later != later
        return inf
    if later > walker.horizon:
        return inf
    if HAS_CLOCK:
        x[WIDTH + TIME] = later
    walker.events += 1
    return later - now
