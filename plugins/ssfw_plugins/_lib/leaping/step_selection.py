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
from ssfw_plugins._lib.leaping.state import LeapingPath
from ssfw_plugins._lib.leaping.triggers import nears_trigger
from ssfw_plugins._lib.thinning.events import EVENTS

# Multiples of the tolerance:
_ONE_FIRING = 0.5  # the relative change that a leaped firing may make
_APPROACH = 5.0  # the share of the time to the next output that a stiff step may take


_MOST_EXACT = 4.0  # expected firings of the other reactions in a step, which the first one ends
_SLOWING_GAIN = 30.0  # over single events, that a leap needs where `slowing` is the alternative
_ROUNDING = 1e-12
_SHRINK = 0.25  # the factor on a step that failed
_MOST_TRIES = 80


@compact
def plan(path: LeapingPath, now: float, remaining: float, span: float) -> float:
    """The longest step up to `span`, with `leaped` set for it; or 0 if exact events cost less."""
    net = path.net
    least = step_cost = minimum(8.0 + net.reactions, 200.0)  # in exact events
    span = steady_span(path, now, minimum(span, remaining), path.tolerance)
    for _ in range(_MOST_TRIES):
        for reaction in range(net.reactions):
            path.leaped[reaction] = 1
            path.factors[reaction] = path.constants[reaction]
            path.offsets[reaction] = 0.0  # as for a Poisson count, until `close_rates` knows better
        linearise(path, now)
        if not _partition(path, now, span):
            span *= _SHRINK
            continue

        leaps, exact, clamped = 0.0, 0.0, clamp(path, path.step.mean)
        for reaction in range(net.reactions):
            if path.leaped[reaction]:
                leaps += fabs(path.step.extents[reaction])
            else:
                exact += span * fabs(rate(path, reaction, path.step.mean, clamped, now))
        if leaps + exact < least:
            return 0.0

        room = minimum(_noise_room(path), change_room(path, now, span))
        room = minimum(room, approach(path, remaining) / span)
        room = minimum(room, maximum(_MOST_EXACT / exact, _SHRINK))
        if not room >= 0.99:
            span *= select(room > 0.0, minimum(room, 0.9), _SHRINK)
        elif leaps < least * maximum(exact, 1.0):
            return 0.0
        elif not close_rates(path, span):
            # Single events can slow such a binding down, which may gain far more than short leaps.
            span, least = 0.5 * span, _SLOWING_GAIN * step_cost
        elif may_average(path):
            return span
        else:
            span *= 0.5
    return 0.0


@inlined
def approach(path: LeapingPath, remaining: float) -> float:
    """The longest step before an output. Shrinking steps give each fast mode its noise back."""
    share = minimum(_APPROACH * path.tolerance, 0.5)
    return maximum(share * remaining, RESOLVED * path.tolerance / path.stiff.fastest)


@compact
def _partition(path: LeapingPath, now: float, span: float) -> bool:
    """Take reactions out of the leap until the rest may leap. False if the step is too long."""
    net, stiff, mean = path.net, path.stiff, path.step.mean
    while True:
        if not (choose_stiff(path, span) and invert(path, span)):
            return False
        predict(path, now, span)
        for place in range(stiff.count):
            multiply(path, stiff.inverse[place], stiff.square[place])

        for species in range(net.species):
            if not fabs(mean[species]) < inf:
                return False
            path.noise[species] = 0.0
        settled = True
        for reaction in range(net.reactions):
            if path.leaped[reaction] and not _may_leap(path, reaction):
                path.leaped[reaction], settled = 0, False
                path.offsets[reaction] = net.offsets[reaction]
        if settled:
            return True


@compact
def _may_leap(path: LeapingPath, reaction: int) -> bool:
    """Whether little is left of one firing at the step's end. Its variance goes into `noise`."""
    changes, stiff = path.net.changes, path.stiff
    firings, gentle = fabs(path.step.extents[reaction]), True
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        if stiff.places[changes.items[change]] < 0:
            gentle &= _add_effect(
                path, changes.items[change], 1.0 * changes.values[change], firings
            )
    for place in range(stiff.count):
        once, twice = responses(path, reaction, place)
        gentle &= _add_effect(
            path, stiff.members[place], GAMMA * once + (1 - GAMMA) * twice, firings
        )
    return gentle


@inlined
def _add_effect(path: LeapingPath, species: int, effect: float, firings: float) -> bool:
    path.noise[species] += effect * effect * firings
    allowed = _ONE_FIRING * path.tolerance * maximum(path.step.mean[species], 0.0)
    return fabs(effect) <= allowed + _ROUNDING or not is_read(path, species)


@inlined
def _noise_room(path: LeapingPath) -> float:
    """How many times longer the step may be, before its noise could empty a species."""
    noise, room = path.noise, inf
    for species in range(path.net.species):
        if noise[species] > _ROUNDING and is_read(path, species):
            mean = path.step.mean[species]
            room = minimum(room, 1.5 * path.tolerance * mean * mean / noise[species])
        noise[species] = sqrt(noise[species])
    return room


@compact
def change_room(path: LeapingPath, now: float, span: float) -> float:
    """How many times longer the predicted step may be, before it changes a species too much."""
    net, step, room = path.net, path.step, inf
    if EVENTS and nears_trigger(path, now, span):
        room = 0.4
    for species in range(net.species):
        step.point[species] = 0.0
    add_jumps(path, step.rates, span, step.point)
    for species in range(net.species):
        if step.change[species] == 0.0 or not is_read(path, species):
            continue
        allowed = path.tolerance * (fabs(step.mean[species]) + 10.0 * path.noise[species])
        room = minimum(room, allowed / fabs(step.drift[species]))
        # A fast mode may lose its own fluctuation at once, but a real transient is followed.
        size = fabs(path.x[species])
        allowed = 2.0 * path.tolerance * size + 5.0 * sqrt(size + 1.0)
        if not fabs(step.change[species]) <= allowed:
            room = minimum(room, minimum(0.5 * allowed / fabs(step.point[species]), 0.5))
    return room
