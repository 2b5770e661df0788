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
from ssfw_plugins._lib.leaping.state import LeapingPath
from ssfw_plugins._lib.leaping.step_selection import approach, change_room, plan
from ssfw_plugins._lib.thinning.events import EVENTS, clear_events, next_stop, settle

# A plan costs several steps. These judgements trade that against keeping one that no longer fits.
_PLAN_LIFE = 16  # steps
_FIRST_BURST = 32  # exact events between two plans; it doubles while no leap pays
_LONGEST_BURST = 16384
_GROWTH = 4.0  # of the step, from one plan to the next
_SEARCH_GROWTH = 1e4  # likewise, at a plan that looks for a slower time scale
_SEARCH_PERIOD = 16  # one plan in so many does that
_STALE = 0.6  # the fall in the step or in a count, relative to the plan's, that ends a plan
_FAR = 0.2  # a fast species' relative distance from its quasi-steady state
_THINNING_WASTE = 2.0  # the tolerance for the window on which an exact rate is bounded


@inlined
def begin_path(path: LeapingPath) -> None:
    """Reset a path whose counts and roundings are set already."""
    if EVENTS:
        prepare(path.p)
        clear_events(path.counts)
        path.invalid |= not settle(path.counts, path.p, path.rng, 0.0)
    for reaction in range(path.net.reactions):
        path.leaped[reaction], path.slowing[reaction] = 0, 1.0
        path.remainders[reaction] = path.fired[reaction] = path.owed[reaction] = 0.0
    rebuild(path)
    path.leaping = path.has_leaped = False
    path.steps_left, path.burst, path.plans, path.span = 0, _FIRST_BURST, 0, inf


@compact
def open_step(path: LeapingPath, now: float, output: float) -> None:
    """Set the step's end, and each reaction's rates until then."""
    path.stop = minimum(output, next_stop(path.counts, path.p, now)) if EVENTS else output
    remaining, span = path.stop - now, 0.0
    if path.steps_left > 0 and path.leaping:
        span = minimum(minimum(path.next_span, remaining), approach(path, remaining))
        span = steady_span(path, now, span, path.tolerance)
        stale = span < _STALE * _STALE * path.span and path.stiff.fastest * path.span > 1.0
        if stale or not _predicted(path, now, span) or not _as_planned(path, now, span):
            path.steps_left = 0
    if path.steps_left <= 0:
        span = _replan(path, now, remaining)

    path.began = now
    if path.leaping:
        _set_rates(path, now, span)
    else:
        span = steady_span(path, now, remaining, _THINNING_WASTE)
    path.ends = select(span < remaining, now + span, path.stop)
    path.invalid |= path.leaping and path.ends == now
    if not path.leaping:
        for reaction in range(path.net.reactions):
            _set_exact_rate(path, reaction, now)


@compact
def _predicted(path: LeapingPath, now: float, span: float) -> bool:
    """Predict a step with no noise. Returns False if it is too long for the implicit solve."""
    linearise(path, now)
    if not invert(path, span):
        return False
    predict(path, now, span)
    return True


@compact
def _as_planned(path: LeapingPath, now: float, span: float) -> bool:
    """Whether the predicted step still fits the plan. It also sets the next step's length."""
    for place in range(path.stiff.count):
        species = path.stiff.members[place]
        if path.step.mean[species] < _STALE * path.planned[species]:
            return False
    room = change_room(path, now, span)
    path.next_span = minimum(path.span, maximum(span, path.next_span) * minimum(room, 2.0))
    return room > _STALE


@compact
def _replan(path: LeapingPath, now: float, remaining: float) -> float:
    """Choose anew between leaps and single events. Returns the leap's length, or 0."""
    net, span, slowed_burst = path.net, 0.0, 0
    if path.tolerance > 0.0 and not path.leaping:
        for reaction in range(net.reactions):
            path.skipped += path.fired[reaction] * (1.0 / path.slowing[reaction] - 1.0)
        if not EVENTS:  # a trigger may wait for a rare fluctuation
            slowed_burst = slow_down(path, now, steady_span(path, now, remaining, path.tolerance))
    for reaction in range(net.reactions):
        path.was_leaped[reaction], path.fired[reaction] = path.leaped[reaction], 0.0
    path.burst_began = now
    if path.tolerance > 0.0:
        longest = path.span * _GROWTH
        if not path.leaping or path.plans % _SEARCH_PERIOD == 0:
            longest = path.span * _SEARCH_GROWTH
        span = plan(path, now, remaining, longest)
        if span > 0.0 and _relax(path):
            span = plan(path, now, remaining, span)
        path.plans += 1
        path.steps += 2
    repair(path)

    if span > 0.0:
        rebuild(path)
        linearise(path, now)
        if choose_stiff(path, span) and _predicted(path, now, span):
            for species in range(net.species):
                path.planned[species] = path.step.mean[species]
            for reaction in range(net.reactions):
                path.slowing[reaction] = 1.0
            path.leaping = path.has_leaped = True
            path.span = path.next_span = span
            path.steps_left, path.burst = _PLAN_LIFE, _FIRST_BURST
            return span

    for reaction in range(net.reactions):
        path.leaped[reaction] = 0
        path.factors[reaction] = path.constants[reaction] * path.slowing[reaction]
        path.offsets[reaction] = net.offsets[reaction]
    rebuild(path)
    path.leaping, path.span = False, inf
    path.steps_left = slowed_burst or path.burst
    path.burst = min(2 * path.burst, _LONGEST_BURST)
    return 0.0


@compact
def _relax(path: LeapingPath) -> bool:
    """Move `x` to the fast modes' quasi-steady state, if a plan at `x` could misjudge them."""
    step, far = path.step, False
    for species in range(path.net.species):
        step.point[species] = step.mean[species] - 0.5 * step.drift[species]
        gap = fabs(step.point[species] - path.x[species])
        far |= path.stiff.places[species] >= 0 and gap > _FAR * step.mean[species]
    for species in range(path.net.species * far):
        path.x[species] = step.point[species]
    return far


@compact
def _set_rates(path: LeapingPath, now: float, span: float) -> None:
    """A leaped reaction fires at its mean rate, and the others' rates follow the slow drift."""
    net, step = path.net, path.step
    for side in range(2):
        rates = path.late if side else path.early
        for species in range(net.species):
            step.point[species] = step.mean[species] + (side - 0.5) * step.drift[species]
        clamped = clamp(path, step.point)
        for reaction in range(net.reactions):
            if path.leaped[reaction]:
                value = step.extents[reaction] / span
            else:
                value = rate(path, reaction, step.point, clamped, now + side * span)
            path.invalid |= not fabs(value) < inf
            rates[reaction] = maximum(value, 0.0)


@inlined
def _set_exact_rate(path: LeapingPath, reaction: int, now: float) -> None:
    """Set a reaction's rate, or a bound on it until the step's end if it depends on time."""
    x, index = path.counts, path.net.formulas[reaction]
    value = rate(path, reaction, x, x, now)
    # Rounding can pass a bound that exact paths keep, such as a carrying capacity.
    path.invalid |= not (value >= 0.0 or (path.has_leaped and value < 0.0)) or value == inf
    if TIMED and path.net.timed[reaction]:
        value = product(path, reaction, x) * formula_bounds(index, x, path.p, now, path.ends)[1]
        path.invalid |= not value < inf
    path.early[reaction] = path.late[reaction] = maximum(value, 0.0)


@inlined
def rate_now(path: LeapingPath, reaction: int, now: float) -> float:
    """A reaction's rate at a time within the step."""
    if TIMED and not path.leaping:
        return rate(path, reaction, path.counts, path.counts, now)
    early = path.early[reaction]
    return early + (path.late[reaction] - early) * (now - path.began) / (path.ends - path.began)


@compact
def close_step(path: LeapingPath, now: float) -> None:
    """Move a leaping path to `now`, by the firings that it has drawn."""
    net, step, span = path.net, path.step, now - path.began
    for reaction in range(net.reactions):
        step.martingales[reaction] = path.fired[reaction] - path.early[reaction] * span
        path.skipped += path.fired[reaction]
        path.fired[reaction] = 0.0
    if now < path.ends:
        invert(path, span)
    solve(path, path.began, span)
    for reaction in range(net.reactions):
        if path.leaped[reaction]:
            carry(path, reaction, step.extents[reaction])
    path.steps += 1
    path.steps_left -= 1


@compact
def fire(path: LeapingPath, reaction: int, now: float) -> None:
    """One firing of an exact path."""
    net = path.net
    move(path, reaction, 1.0)
    path.fired[reaction] += 1.0
    for change in range(net.changes.starts[reaction], net.changes.starts[reaction + 1]):
        species = net.changes.items[change]
        for entry in range(net.readers.starts[species], net.readers.starts[species + 1]):
            _set_exact_rate(path, net.readers.items[entry], now)
    path.events += 1
    path.steps_left -= 1


@compact
def run_exactly(path: LeapingPath, now: float) -> float:
    """The direct method on a lone path, until the next plan is due. Returns the time reached."""
    rates, last = path.early, path.net.reactions - 1
    while path.steps_left > 0 and not path.invalid:
        total = 0.0
        for reaction in range(last + 1):
            total += rates[reaction]
        now += exponential(path.rng) / total
        if not now < path.ends:
            return path.ends
        point, total, chosen = uniform(path.rng) * total, 0.0, 0
        for reaction in range(last):
            total += rates[reaction]
            chosen += total <= point
        fire(path, chosen, now)
    return now
