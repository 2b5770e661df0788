"""One path's steps. A step ends when it was planned to, or when an exact reaction fires."""

from ssfw.kernel import (
    compact,
    exponential,
    fabs,
    inf,
    inlined,
    maximum,
    minimum,
    prepare,
    select,
    uniform,
)
from ssfw_plugins._lib.leaping.implicit import choose_stiff, invert, predict, solve
from ssfw_plugins._lib.leaping.plan import approach, change_room, plan
from ssfw_plugins._lib.leaping.rates import (
    TIMED,
    clamp,
    formula_bounds,
    linearise,
    product,
    rate,
    steady_span,
)
from ssfw_plugins._lib.leaping.rounding import carry, move, rebuild, repair
from ssfw_plugins._lib.leaping.slowing import slow_down
from ssfw_plugins._lib.leaping.state import Copy
from ssfw_plugins._lib.thinning.events import EVENTS, clear_events, next_stop, settle

_PLAN_LIFE = 16  # steps
_FIRST_BURST, _LONGEST_BURST = 32, 16384  # exact events between two plans
_GROWTH, _LEAP_OF_FAITH = 4.0, 1e4  # of the step, at a plan and at one that seeks a longer scale
_SEEKING = 16  # one plan in so many
_STALE = 0.6  # of the step or of a count, relative to the plan's
_FAR = 0.2  # of a count
_THINNING_WASTE = 2.0


@inlined
def begin_path(copy: Copy) -> None:
    """The counts and the roundings are set already."""
    if EVENTS:
        prepare(copy.p)
        clear_events(copy.counts)
        copy.invalid |= not settle(copy.counts, copy.p, copy.rng, 0.0)
    for reaction in range(copy.net.reactions):
        copy.leaped[reaction], copy.slowing[reaction] = 0, 1.0
        copy.remainders[reaction] = copy.fired[reaction] = copy.owed[reaction] = 0.0
    rebuild(copy)
    copy.leaping = copy.has_leaped = False
    copy.steps_left, copy.burst, copy.plans, copy.span = 0, _FIRST_BURST, 0, inf


@compact
def open_step(copy: Copy, now: float, output: float) -> None:
    """Set the step's end, and each reaction's rates until then."""
    copy.stop = minimum(output, next_stop(copy.counts, copy.p, now)) if EVENTS else output
    remaining, span = copy.stop - now, 0.0
    if copy.steps_left > 0 and copy.leaping:
        span = minimum(minimum(copy.next_span, remaining), approach(copy, remaining))
        span = steady_span(copy, now, span, copy.tolerance)
        stale = span < _STALE * _STALE * copy.span and copy.stiff.fastest * copy.span > 1.0
        if stale or not _predicted(copy, now, span) or not _as_planned(copy, now, span):
            copy.steps_left = 0
    if copy.steps_left <= 0:
        span = _replan(copy, now, remaining)

    copy.began = now
    if copy.leaping:
        _set_rates(copy, now, span)
    else:
        span = steady_span(copy, now, remaining, _THINNING_WASTE)
    copy.ends = select(span < remaining, now + span, copy.stop)
    copy.invalid |= copy.leaping and copy.ends == now
    if not copy.leaping:
        for reaction in range(copy.net.reactions):
            _set_exact_rate(copy, reaction, now)


@compact
def _predicted(copy: Copy, now: float, span: float) -> bool:
    linearise(copy, now)
    if not invert(copy, span):
        return False
    predict(copy, now, span)
    return True


@compact
def _as_planned(copy: Copy, now: float, span: float) -> bool:
    for place in range(copy.stiff.count):
        species = copy.stiff.members[place]
        if copy.step.mean[species] < _STALE * copy.planned[species]:
            return False
    room = change_room(copy, now, span)
    copy.next_span = minimum(copy.span, maximum(span, copy.next_span) * minimum(room, 2.0))
    return room > _STALE


@compact
def _replan(copy: Copy, now: float, remaining: float) -> float:
    net, span, slowed_burst = copy.net, 0.0, 0
    if copy.tolerance > 0.0 and not copy.leaping:
        for reaction in range(net.reactions):
            copy.skipped += copy.fired[reaction] * (1.0 / copy.slowing[reaction] - 1.0)
        if not EVENTS:  # a trigger may wait for a rare fluctuation
            slowed_burst = slow_down(copy, now, steady_span(copy, now, remaining, copy.tolerance))
    for reaction in range(net.reactions):
        copy.was_leaped[reaction], copy.fired[reaction] = copy.leaped[reaction], 0.0
    copy.burst_began = now
    if copy.tolerance > 0.0:
        longest = copy.span * _GROWTH
        if not copy.leaping or copy.plans % _SEEKING == 0:
            longest = copy.span * _LEAP_OF_FAITH
        span = plan(copy, now, remaining, longest)
        if span > 0.0 and _relax(copy):
            span = plan(copy, now, remaining, span)
        copy.plans += 1
        copy.steps += 2
    repair(copy)

    if span > 0.0:
        rebuild(copy)
        linearise(copy, now)
        if choose_stiff(copy, span) and _predicted(copy, now, span):
            for species in range(net.species):
                copy.planned[species] = copy.step.mean[species]
            for reaction in range(net.reactions):
                copy.slowing[reaction] = 1.0
            copy.leaping = copy.has_leaped = True
            copy.span = copy.next_span = span
            copy.steps_left, copy.burst = _PLAN_LIFE, _FIRST_BURST
            return span

    for reaction in range(net.reactions):
        copy.leaped[reaction] = 0
        copy.factors[reaction] = copy.constants[reaction] * copy.slowing[reaction]
        copy.offsets[reaction] = net.offsets[reaction]
    rebuild(copy)
    copy.leaping, copy.span = False, inf
    copy.steps_left = slowed_burst or copy.burst
    copy.burst = min(2 * copy.burst, _LONGEST_BURST)
    return 0.0


@compact
def _relax(copy: Copy) -> bool:
    """Move `x` to where the fast modes rest, if a plan at `x` itself could misjudge them."""
    step, far = copy.step, False
    for species in range(copy.net.species):
        step.point[species] = step.mean[species] - 0.5 * step.drift[species]
        gap = fabs(step.point[species] - copy.x[species])
        far |= copy.stiff.places[species] >= 0 and gap > _FAR * step.mean[species]
    for species in range(copy.net.species * far):
        copy.x[species] = step.point[species]
    return far


@compact
def _set_rates(copy: Copy, now: float, span: float) -> None:
    """A leaped reaction fires at its mean rate, and the others' rates follow the slow drift."""
    net, step = copy.net, copy.step
    for side in range(2):
        rates = copy.late if side else copy.early
        for species in range(net.species):
            step.point[species] = step.mean[species] + (side - 0.5) * step.drift[species]
        clamped = clamp(copy, step.point)
        for reaction in range(net.reactions):
            if copy.leaped[reaction]:
                value = step.extents[reaction] / span
            else:
                value = rate(copy, reaction, step.point, clamped, now + side * span)
            copy.invalid |= not fabs(value) < inf
            rates[reaction] = maximum(value, 0.0)


@inlined
def _set_exact_rate(copy: Copy, reaction: int, now: float) -> None:
    """For a rate that depends on time, this is a bound until the step's end."""
    x, index = copy.counts, copy.net.formulas[reaction]
    value = rate(copy, reaction, x, x, now)
    # Rounding can pass a bound that exact paths keep, such as a carrying capacity.
    copy.invalid |= not (value >= 0.0 or (copy.has_leaped and value < 0.0)) or value == inf
    if TIMED and copy.net.timed[reaction]:
        value = product(copy, reaction, x) * formula_bounds(index, x, copy.p, now, copy.ends)[1]
        copy.invalid |= not value < inf
    copy.early[reaction] = copy.late[reaction] = maximum(value, 0.0)


@inlined
def rate_now(copy: Copy, reaction: int, now: float) -> float:
    if TIMED and not copy.leaping:
        return rate(copy, reaction, copy.counts, copy.counts, now)
    early = copy.early[reaction]
    return early + (copy.late[reaction] - early) * (now - copy.began) / (copy.ends - copy.began)


@compact
def close_step(copy: Copy, now: float) -> None:
    """Move a leaping path to `now`, by the firings that it has drawn."""
    net, step, span = copy.net, copy.step, now - copy.began
    for reaction in range(net.reactions):
        step.surprises[reaction] = copy.fired[reaction] - copy.early[reaction] * span
        copy.skipped += copy.fired[reaction]
        copy.fired[reaction] = 0.0
    if now < copy.ends:
        invert(copy, span)
    solve(copy, copy.began, span)
    for reaction in range(net.reactions):
        if copy.leaped[reaction]:
            carry(copy, reaction, step.extents[reaction])
    copy.steps += 1
    copy.steps_left -= 1


@compact
def fire(copy: Copy, reaction: int, now: float) -> None:
    """One firing of an exact path."""
    net = copy.net
    move(copy, reaction, 1.0)
    copy.fired[reaction] += 1.0
    for change in range(net.changes.starts[reaction], net.changes.starts[reaction + 1]):
        species = net.changes.items[change]
        for entry in range(net.readers.starts[species], net.readers.starts[species + 1]):
            _set_exact_rate(copy, net.readers.items[entry], now)
    copy.events += 1
    copy.steps_left -= 1


@compact
def run_exactly(copy: Copy, now: float) -> float:
    """The direct method on a lone path, until the next plan is due. Returns the time reached."""
    rates, last = copy.early, copy.net.reactions - 1
    while copy.steps_left > 0 and not copy.invalid:
        total = 0.0
        for reaction in range(last + 1):
            total += rates[reaction]
        now += exponential(copy.rng) / total
        if not now < copy.ends:
            return copy.ends
        point, total, chosen = uniform(copy.rng) * total, 0.0, 0
        for reaction in range(last):
            total += rates[reaction]
            chosen += total <= point
        fire(copy, chosen, now)
    return now
