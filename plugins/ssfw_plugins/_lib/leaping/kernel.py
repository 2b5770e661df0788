"""Leaping paths, alone or in pairs under the split coupling (Anderson and Higham 2012).

The two paths share each reaction's firings at the smaller rate. Each takes its own steps, so
its distribution does not depend on the other, which may have another tolerance or parameters.
"""

from ssfw.kernel import (
    compact,
    exponential,
    inlined,
    maximum,
    minimum,
    poisson,
    seed,
    select,
    stopped,
    uniform,
)
from ssfw_plugins._lib.leaping.rates import TIMED
from ssfw_plugins._lib.leaping.rounding import make_whole, move, rebuild
from ssfw_plugins._lib.leaping.state import LeapingPath, LeapingRun
from ssfw_plugins._lib.leaping.steps import (
    begin_path,
    close_step,
    fire,
    open_step,
    rate_now,
    run_exactly,
)
from ssfw_plugins._lib.leaping.triggers import fire_events
from ssfw_plugins._lib.thinning.events import EVENTS


def leap_paths(run: LeapingRun) -> None:
    """Draw a batch of paths or pairs, and record their counts at each output time."""
    one, other, species = run.one, run.other, run.one.net.species
    for number in range(run.path_count):
        _start(run, number)
        for output in range(run.time_count):
            if run.now < run.times[output]:
                _advance(run, run.times[output])
            if run.halted or one.invalid or other.invalid:
                run.halted = True
                return
            for index in range(species):
                run.records[index, output, number] = one.counts[index]
                if run.paired:
                    run.records[species + index, output, number] = other.counts[index]


@compact
def _start(run: LeapingRun, number: int) -> None:
    one, other, net = run.one, run.other, run.one.net
    seed(one.rng, run.keys[number])
    for index in range(net.species):
        one.counts[index] = run.starts[index, number]
        other.counts[index] = run.starts[net.species * run.paired + index, number]
    for reaction in range(net.reactions):
        one.roundings[reaction] = other.roundings[reaction] = uniform(one.rng)
        run.shared[reaction] = other.early[reaction] = other.late[reaction] = 0.0
    begin_path(one)
    begin_path(other)
    run.now = run.starts[net.species * (1 + run.paired), number]
    run.limit = _moves(run) + run.max_events


@inlined
def _moves(run: LeapingRun) -> int:
    return run.one.events + run.one.steps + run.other.events + run.other.steps


@compact
def _advance(run: LeapingRun, output: float) -> None:
    """Take the path or the pair to the time `output`."""
    one, other = run.one, run.other
    open_step(one, run.now, output)
    other.ends = output
    if run.paired:
        open_step(other, run.now, output)

    while run.now < output:
        if one.invalid or other.invalid or _moves(run) > run.limit or stopped(run.stop):
            run.halted = True
            return
        if not (TIMED or EVENTS or run.paired or one.leaping):
            run.now = run_exactly(one, run.now)
            _take_candidate(run, one, -1, 0.0, output)
            continue
        reaction, point = _next_candidate(run)
        _take_candidate(run, one, reaction, point, output)
        if run.paired:
            _take_candidate(run, other, reaction, point, output)


@inlined
def _bound(path: LeapingPath, reaction: int) -> float:
    """A bound on the rate of a reaction that fires singly, for thinning. It is 0 if leaped."""
    return select(
        path.leaped[reaction] != 0, 0.0, maximum(path.early[reaction], path.late[reaction])
    )


@inlined
def _excess(path: LeapingPath, reaction: int, bound: float) -> float:
    """The part of a leaped reaction's rate that the candidates, at the rate `bound`, leave out."""
    return select(path.leaped[reaction] != 0, maximum(path.early[reaction] - bound, 0.0), 0.0)


@compact
def _next_candidate(run: LeapingRun) -> tuple[int, float]:
    """Move on to the next candidate for a single firing, or else to the end of a step.

    It fires in each path whose rate is above its point. The rest of a leaped rate is owed.
    """
    one, other, total = run.one, run.other, 0.0
    for reaction in range(one.net.reactions):
        run.bounds[reaction] = maximum(_bound(one, reaction), _bound(other, reaction))
        total += run.bounds[reaction]
    end = minimum(one.ends, other.ends)
    later = minimum(run.now + exponential(one.rng) / total, end)
    span, run.now = later - run.now, later

    for reaction in range(one.net.reactions):
        mine = _excess(one, reaction, run.bounds[reaction]) * span
        theirs = _excess(other, reaction, run.bounds[reaction]) * span
        both = minimum(mine, theirs)
        run.shared[reaction] += both
        one.owed[reaction] += mine - both
        other.owed[reaction] += theirs - both
    if later == end:
        return -1, 0.0
    point, reaction = uniform(one.rng) * total, 0
    while reaction < one.net.reactions - 1 and point >= run.bounds[reaction]:
        point -= run.bounds[reaction]
        reaction += 1
    return reaction, point


@compact
def _take_candidate(
    run: LeapingRun, path: LeapingPath, reaction: int, point: float, output: float
) -> None:
    """Let one path take a candidate, and close its step if that has ended."""
    now = run.now
    fires = reaction >= 0 and point < rate_now(path, reaction, now)
    if fires and path.leaped[reaction]:
        path.fired[reaction] += 1.0
        fires = False
    if path.leaping:
        if not (fires or now == path.ends):
            return
        _draw(run, path)
        close_step(path, now)
        if fires:
            move(path, reaction, 1.0)
            path.events += 1
    else:
        if fires:
            fire(path, reaction, now)
        if path.steps_left > 0 and now < path.ends and not (EVENTS and fires):
            return
        path.steps += 1

    if EVENTS:
        fire_events(path, now)
    if now == path.stop:
        _reach_output(path)
    rebuild(path)
    if now < output:
        open_step(path, now, output)


@inlined
def _draw(run: LeapingRun, path: LeapingPath) -> None:
    """Draw the Poisson firings that are due: those that both paths share, and this one's own."""
    for reaction in range(path.net.reactions):
        if run.shared[reaction] > 0.0:
            both, run.shared[reaction] = poisson(path.rng, run.shared[reaction]), 0.0
            run.one.fired[reaction] += both
            run.other.fired[reaction] += both
        if path.owed[reaction] > 0.0:
            path.fired[reaction] += poisson(path.rng, path.owed[reaction])
            path.owed[reaction] = 0.0


@inlined
def _reach_output(path: LeapingPath) -> None:
    """Make the counts whole and not negative, and look for long steps again."""
    make_whole(path)
    path.plans = 0
    if path.has_leaped:
        path.steps_left = 0
        path.span *= 1e6
