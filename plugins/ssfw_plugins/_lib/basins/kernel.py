"""Paths among basins: trials that end in one, and stays that keep returning to one.

A basin is a ball, in a distance with a weight for each variable.
"""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    Ints,
    Words,
    begin,
    below,
    called,
    inf,
    inlined,
    per_model,
    prepare,
    refresh,
    seed,
    select,
    step,
    stopped,
)
from ssfw_plugins._lib.splitting.trial_kernel import (
    BEGUN,
    TIME,
    Walker,
    copy_particle,
    importance,
    reached,
)

WIDTH: int = per_model()
VARIABLES: int = per_model()
HAS_CLOCK: bool = per_model()
"""Without one the time stays 0, so that a brief hold keeps its digits after a very long one."""
REACH, NOWHERE, STUCK, CUT = -1, -2, -3, -4
"""Where a path is, if in no basin. One that is stuck never moves again."""


@dataclass
class Landscape:
    basins: Final[int]
    centres: FloatMatrix
    weights: FloatMatrix
    radii: Floats
    """Squared."""
    reach_ends: Final[bool]
    """Whether the --reach set ends a path, or only counts its time."""


@dataclass
class Walk:
    """A path for each key. With no `stay` they are trials, and otherwise stays."""

    walker: Walker
    landscape: Landscape
    paths: Final[int]
    keys: Words
    entrance_count: Final[int]
    entrances: FloatMatrix
    in_turn: Final[bool]
    """Whether path i starts from entrance i, and not from a random one."""
    target: Final[int]
    """The place that a trial succeeds in, or the home of a stay."""
    level: Final[float]
    events: Final[int]
    """Of a stay; or those after which a trial is cut, which ends the walk."""
    stay: Final[bool]
    at_home: Final[bool]
    """Whether a stay finds all its particles at home, in place of its exits."""
    heights: Floats
    places: Ints
    durations: Floats
    """Of each trial, or of each stay's time at home."""
    in_reach: Floats
    """The part of each that was spent in the --reach set."""
    room: Final[int]
    kept: FloatMatrix
    """The ends of the first trials that succeed, or a fair sample of what a stay finds."""
    refuge: Floats
    stride: Final[int]
    seen: FloatMatrix
    """The variables of a stay, every `stride` events."""
    found: int = 0
    """The successes, or the particles of a stay."""
    leaks: int = 0


def run_walk(walk: Walk) -> None:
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
def run_trial(walk: Walk, path: int) -> None:
    """Until its importance is at least the level, or it is in a place that ends it."""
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
            place = select(events == walk.events, CUT, STUCK)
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
def run_stay(walk: Walk, path: int) -> None:
    """A path that leaks to any other place goes on from where it last came home."""
    walker, x, p = walk.walker, walk.walker.x, walk.walker.p
    resume(walker)
    copy_particle(x, walk.refuge)
    at_home = place_of(walk.landscape, x, p) == walk.target
    duration, row, due = 0.0, path * (walk.events // walk.stride), walk.stride
    for events in range(1, walk.events + 1):
        inside = reached(x, p, x[WIDTH + TIME]) != 0.0
        if at_home and walk.at_home:
            keep(walk)
        hold = move(walker, 0)
        if walker.halted:
            return
        place = select(hold < inf, place_of(walk.landscape, x, p), STUCK)
        if at_home:
            duration += hold
            walk.in_reach[path] += select(inside, hold, 0.0)
            if place != walk.target and not walk.at_home:
                keep(walk)
        elif place == walk.target:
            copy_particle(x, walk.refuge)

        if place != NOWHERE and place != walk.target:
            walk.leaks += 1
            copy_particle(walk.refuge, x)
            resume(walker)
            place = place_of(walk.landscape, x, p)
        at_home = place == walk.target
        if events == due:
            for variable in range(VARIABLES):
                walk.seen[row, variable] = x[variable]
            row, due = row + 1, due + walk.stride
    walk.durations[path] = duration


@inlined
def keep(walk: Walk) -> None:
    """By reservoir sampling."""
    slot = walk.found if walk.found < walk.room else below(walk.walker.rng, walk.found + 1)
    if slot < walk.room:
        copy_particle(walk.walker.x, walk.kept[slot])
    walk.found += 1


@inlined
def place_of(landscape: Landscape, x: Floats, p: Floats) -> int:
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
def resume(walker: Walker) -> None:
    x = walker.x
    if x[WIDTH + BEGUN] == 0.0:
        begin(x, walker.p, walker.rng)
        x[WIDTH + BEGUN] = 1.0
    else:
        refresh(x, walker.p, walker.rng, x[WIDTH + TIME])


@called
def move(walker: Walker, events: int) -> float:
    """Jump, after so many `events`. Returns the hold before, which is infinite on a halt too."""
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
