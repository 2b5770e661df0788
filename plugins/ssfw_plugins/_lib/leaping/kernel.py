"""Leaping paths, alone or in pairs under the split coupling (Anderson and Higham 2012).

The two copies share each reaction's firings at the smaller rate. Each takes its own steps, so
its law does not depend on the other, which may have another tolerance or other parameters.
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
from ssfw_plugins._lib.leaping.state import Copy, Run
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


def leap_paths(run: Run) -> None:
    one, other, species = run.one, run.other, run.one.net.species
    for path in range(run.path_count):
        _start(run, path)
        for output in range(run.time_count):
            if run.now < run.times[output]:
                _advance(run, run.times[output])
            if run.halted or one.invalid or other.invalid:
                run.halted = True
                return
            for index in range(species):
                run.records[index, output, path] = one.counts[index]
                if run.paired:
                    run.records[species + index, output, path] = other.counts[index]


@compact
def _start(run: Run, path: int) -> None:
    one, other, net = run.one, run.other, run.one.net
    seed(one.rng, run.keys[path])
    for index in range(net.species):
        one.counts[index] = run.starts[index, path]
        other.counts[index] = run.starts[net.species * run.paired + index, path]
    for reaction in range(net.reactions):
        one.roundings[reaction] = other.roundings[reaction] = uniform(one.rng)
        run.shared[reaction] = other.early[reaction] = other.late[reaction] = 0.0
    begin_path(one)
    begin_path(other)
    run.now = run.starts[net.species * (1 + run.paired), path]
    run.limit = _moves(run) + run.max_events


@inlined
def _moves(run: Run) -> int:
    return run.one.events + run.one.steps + run.other.events + run.other.steps


@compact
def _advance(run: Run, output: float) -> None:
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
            _go_on(run, one, -1, 0.0, output)
            continue
        reaction, point = _next_candidate(run)
        _go_on(run, one, reaction, point, output)
        if run.paired:
            _go_on(run, other, reaction, point, output)


@inlined
def _bound(copy: Copy, reaction: int) -> float:
    return select(
        copy.leaped[reaction] != 0, 0.0, maximum(copy.early[reaction], copy.late[reaction])
    )


@inlined
def _excess(copy: Copy, reaction: int, bound: float) -> float:
    return select(copy.leaped[reaction] != 0, maximum(copy.early[reaction] - bound, 0.0), 0.0)


@compact
def _next_candidate(run: Run) -> tuple[int, float]:
    """Move on to the next candidate for a single firing, or else to the end of a step.

    It fires in each copy whose rate is above its point. The rest of a leaped rate is owed.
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
def _go_on(run: Run, copy: Copy, reaction: int, point: float, output: float) -> None:
    """Let one copy take a candidate, and close its step if that has ended."""
    now = run.now
    fires = reaction >= 0 and point < rate_now(copy, reaction, now)
    if fires and copy.leaped[reaction]:
        copy.fired[reaction] += 1.0
        fires = False
    if copy.leaping:
        if not (fires or now == copy.ends):
            return
        _draw(run, copy)
        close_step(copy, now)
        if fires:
            move(copy, reaction, 1.0)
            copy.events += 1
    else:
        if fires:
            fire(copy, reaction, now)
        if copy.steps_left > 0 and now < copy.ends and not (EVENTS and fires):
            return
        copy.steps += 1

    if EVENTS:
        fire_events(copy, now)
    if now == copy.stop:
        _arrive(copy)
    rebuild(copy)
    if now < output:
        open_step(copy, now, output)


@inlined
def _draw(run: Run, copy: Copy) -> None:
    for reaction in range(copy.net.reactions):
        if run.shared[reaction] > 0.0:
            both, run.shared[reaction] = poisson(copy.rng, run.shared[reaction]), 0.0
            run.one.fired[reaction] += both
            run.other.fired[reaction] += both
        if copy.owed[reaction] > 0.0:
            copy.fired[reaction] += poisson(copy.rng, copy.owed[reaction])
            copy.owed[reaction] = 0.0


@inlined
def _arrive(copy: Copy) -> None:
    """Make the counts fit to be shown, and look for long steps again."""
    make_whole(copy)
    copy.plans = 0
    if copy.has_leaped:
        copy.steps_left = 0
        copy.span *= 1e6
