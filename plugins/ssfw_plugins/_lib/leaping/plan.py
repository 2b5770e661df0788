"""Choose the length of a step, and the reactions that it leaps over.

A reaction is leaped if one firing changes its species little, once the fast modes have relaxed.
That holds for large counts (Cao, Gillespie and Petzold 2006), and also for small ones that turn
over many times in a step. Every limit follows from the one tolerance, so that the paths become
exact as it goes to 0.
"""

from ssfw.kernel import compact, fabs, inf, inlined, maximum, minimum, select, sqrt
from ssfw_plugins._lib.leaping.averaging import RESOLVED, close_rates, may_average, responses
from ssfw_plugins._lib.leaping.implicit import (
    GAMMA,
    add_jumps,
    choose_stiff,
    invert,
    is_read,
    multiply,
    predict,
)
from ssfw_plugins._lib.leaping.rates import clamp, linearise, rate, steady_span
from ssfw_plugins._lib.leaping.state import Copy
from ssfw_plugins._lib.leaping.triggers import nears_trigger
from ssfw_plugins._lib.thinning.events import EVENTS

# In tolerances:
_ONE_FIRING = 0.5  # the relative change that a leaped firing may make
_APPROACH = 5.0  # the share of the time to the next output that a stiff step may take

_MOST_EXACT = 4.0  # expected firings of the other reactions in a step, which the first one ends
_SLOWING_GAIN = 30.0
_ROUNDING = 1e-12
_SHRINK = 0.25
_MOST_TRIES = 80


@compact
def plan(copy: Copy, now: float, remaining: float, span: float) -> float:
    """The longest step up to `span`, with `leaped` set for it; or 0 if exact events cost less."""
    net = copy.net
    least = step_cost = minimum(8.0 + net.reactions, 200.0)  # in exact events
    span = steady_span(copy, now, minimum(span, remaining), copy.tolerance)
    for _ in range(_MOST_TRIES):
        for reaction in range(net.reactions):
            copy.leaped[reaction] = 1
            copy.factors[reaction] = copy.constants[reaction]
            copy.offsets[reaction] = 0.0  # as for a Poisson count, until `close_rates` knows better
        linearise(copy, now)
        if not _partition(copy, now, span):
            span *= _SHRINK
            continue

        leaps, exact, clamped = 0.0, 0.0, clamp(copy, copy.step.mean)
        for reaction in range(net.reactions):
            if copy.leaped[reaction]:
                leaps += fabs(copy.step.extents[reaction])
            else:
                exact += span * fabs(rate(copy, reaction, copy.step.mean, clamped, now))
        if leaps + exact < least:
            return 0.0

        room = minimum(_noise_room(copy), change_room(copy, now, span))
        room = minimum(room, approach(copy, remaining) / span)
        room = minimum(room, maximum(_MOST_EXACT / exact, _SHRINK))
        if not room >= 0.99:
            span *= select(room > 0.0, minimum(room, 0.9), _SHRINK)
        elif leaps < least * maximum(exact, 1.0):
            return 0.0
        elif not close_rates(copy, span):
            # Single events can slow such a binding down, which may gain far more than short leaps.
            span, least = 0.5 * span, _SLOWING_GAIN * step_cost
        elif may_average(copy):
            return span
        else:
            span *= 0.5
    return 0.0


@inlined
def approach(copy: Copy, remaining: float) -> float:
    """The longest step before an output. Shrinking steps give each fast mode its noise back."""
    share = minimum(_APPROACH * copy.tolerance, 0.5)
    return maximum(share * remaining, RESOLVED * copy.tolerance / copy.stiff.fastest)


@compact
def _partition(copy: Copy, now: float, span: float) -> bool:
    """Take reactions out of the leap until the rest are fit. False if the step is too long."""
    net, stiff, mean = copy.net, copy.stiff, copy.step.mean
    while True:
        if not (choose_stiff(copy, span) and invert(copy, span)):
            return False
        predict(copy, now, span)
        for place in range(stiff.count):
            multiply(copy, stiff.inverse[place], stiff.square[place])

        for species in range(net.species):
            if not fabs(mean[species]) < inf:
                return False
            copy.noise[species] = 0.0
        settled = True
        for reaction in range(net.reactions):
            if copy.leaped[reaction] and not _is_gentle(copy, reaction):
                copy.leaped[reaction], settled = 0, False
                copy.offsets[reaction] = net.offsets[reaction]
        if settled:
            return True


@compact
def _is_gentle(copy: Copy, reaction: int) -> bool:
    """Whether little is left of one firing at the step's end. Its variance goes into `noise`."""
    changes, stiff = copy.net.changes, copy.stiff
    firings, gentle = fabs(copy.step.extents[reaction]), True
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        if stiff.places[changes.items[change]] < 0:
            gentle &= _add_effect(
                copy, changes.items[change], 1.0 * changes.values[change], firings
            )
    for place in range(stiff.count):
        once, twice = responses(copy, reaction, place)
        gentle &= _add_effect(
            copy, stiff.members[place], GAMMA * once + (1 - GAMMA) * twice, firings
        )
    return gentle


@inlined
def _add_effect(copy: Copy, species: int, effect: float, firings: float) -> bool:
    copy.noise[species] += effect * effect * firings
    allowed = _ONE_FIRING * copy.tolerance * maximum(copy.step.mean[species], 0.0)
    return fabs(effect) <= allowed + _ROUNDING or not is_read(copy, species)


@inlined
def _noise_room(copy: Copy) -> float:
    """How many times longer the step may be, before its noise could empty a species."""
    noise, room = copy.noise, inf
    for species in range(copy.net.species):
        if noise[species] > _ROUNDING and is_read(copy, species):
            mean = copy.step.mean[species]
            room = minimum(room, 1.5 * copy.tolerance * mean * mean / noise[species])
        noise[species] = sqrt(noise[species])
    return room


@compact
def change_room(copy: Copy, now: float, span: float) -> float:
    """How many times longer the predicted step may be, before it changes a species too much."""
    net, step, room = copy.net, copy.step, inf
    if EVENTS and nears_trigger(copy, now, span):
        room = 0.4
    for species in range(net.species):
        step.point[species] = 0.0
    add_jumps(copy, step.rates, span, step.point)
    for species in range(net.species):
        if step.change[species] == 0.0 or not is_read(copy, species):
            continue
        allowed = copy.tolerance * (fabs(step.mean[species]) + 10.0 * copy.noise[species])
        room = minimum(room, allowed / fabs(step.drift[species]))
        # A fast mode may lose its own fluctuation at once, but a real transient is followed.
        size = fabs(copy.x[species])
        allowed = 2.0 * copy.tolerance * size + 5.0 * sqrt(size + 1.0)
        if not fabs(step.change[species]) <= allowed:
            room = minimum(room, minimum(0.5 * allowed / fabs(step.point[species]), 0.5))
    return room
