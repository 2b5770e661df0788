"""The forward algorithm of a hidden Markov model, with uniformisation between observations.

The law after a time t is the sum over k of Poisson(k; F t) p (I + Q / F)^k, where F is the fastest
rate of leaving a state. No term is negative, so even a tiny chance keeps its digits.
"""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatCube,
    FloatMatrix,
    Floats,
    IntMatrix,
    Ints,
    exp,
    inf,
    inlined,
    log,
    maximum,
    minimum,
    select,
    stopped,
    tail,
)
from ssfw_plugins._lib.master_equation.search import OUTSIDE

TINY = 1e-280
"""Anything less is taken as 0, as subnormal numbers are many times slower."""
_LOG_TINY = -640.0


@dataclass
class Steps:
    """The spans of time between observations. Each moves a law within one region."""

    count: Final[int]
    durations: Floats
    regions: Ints
    restarts: Ints
    """Whether it begins from the initial law, and not from that of the step before."""
    first_entries: Ints
    entries: Ints
    """The place in its region of each state that it begins from."""
    first_laws: Ints
    """Where its law and its weights begin. It has one more item, for the end."""

    first_states: Ints
    """By region, with one more item for the end, like the next two."""
    first_runs: Ints
    first_exits: Ints
    runs: IntMatrix
    """Moves between consecutive states: the channel, the first source and target, and how many."""
    exits: IntMatrix
    """Moves out of the box: the channel, the source and the face."""
    tick_work: Floats
    """By region, in nominal seconds."""


@dataclass
class Forward:
    steps: Steps
    points: Final[int]
    channels: Final[int]
    starts: Final[int]
    rates: FloatCube
    """As [point, channel, state], with the states of each region in turn."""
    initial: FloatMatrix
    weights: FloatMatrix
    """The chance of each step's observation in each state, over the largest."""
    weighted: Final[bool]
    """If not, there are no weights, and the laws are left as they are."""
    backward: Final[bool]
    """Whether each step takes expectations, and so applies its matrix from the other side."""
    precision: Final[float]
    """The terms of the sum that are left out add up to this, or to this share of the chance."""
    most_work: Final[float]
    stop: Ints

    laws: FloatMatrix
    chances: FloatMatrix
    """Of each observation given those before it, as [point, step]."""
    leaks: FloatCube
    """At most what left the box, as [point, step, face]."""
    work: Floats
    """It is infinite for a point that would take too much."""

    term: Floats
    scaled: Floats
    stays: Floats
    exposures: Floats


@inlined
def _enter(run: Forward, point: int, step: int, size: int) -> None:
    steps, term = run.steps, run.term
    for i in range(size):
        term[i] = 0.0
    before, count = run.initial[point], run.starts
    if not steps.restarts[step]:
        before = tail(run.laws[point], steps.first_laws[step - 1])
        count = steps.first_laws[step] - steps.first_laws[step - 1]
    entries = tail(steps.entries, steps.first_entries[step])
    for i in range(count):
        if entries[i] >= 0:
            term[entries[i]] += before[i]
        elif entries[i] <= OUTSIDE:
            run.leaks[point, step, OUTSIDE - entries[i]] += before[i]


@inlined
def _fastest(run: Forward, point: int, first: int, size: int) -> float:
    """It also stores each state's chance of staying at a tick."""
    stays, fastest = run.stays, TINY
    for i in range(size):
        stays[i] = 0.0
    for channel in range(run.channels):
        rates = tail(run.rates[point, channel], first)
        for i in range(size):
            stays[i] += rates[i]
    for i in range(size):
        fastest = maximum(fastest, stays[i])
    for i in range(size):
        stays[i] = 1.0 - stays[i] / fastest
    return fastest


@inlined
def _move(run: Forward, point: int, region: int) -> None:
    steps = run.steps
    for index in range(steps.first_runs[region], steps.first_runs[region + 1]):
        source, target = steps.runs[index, 1], steps.runs[index, 2]
        rates = tail(run.rates[point, steps.runs[index, 0]], steps.first_states[region] + source)
        giving = tail(run.scaled, select(run.backward, target, source))
        taking = tail(run.term, select(run.backward, source, target))
        for i in range(steps.runs[index, 3]):
            taking[i] += rates[i] * giving[i]


@inlined
def _dot(left: Floats, right: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@inlined
def _evolve(run: Forward, point: int, step: int, size: int, fastest: float) -> int:
    """Sum the terms into the step's law, which is 0 so far. Returns how many it took."""
    steps, term, scaled, stays = run.steps, run.term, run.scaled, run.stays
    region, first = steps.regions[step], steps.first_laws[step]
    law, exits = tail(run.laws[point], first), steps.first_exits[region]
    mean, hold = fastest * steps.durations[step], 1.0 / fastest
    ticks, log_share, enough = 0, -mean, run.precision
    while not stopped(run.stop):
        share = select(log_share > _LOG_TINY, exp(log_share), 0.0)
        least = TINY / maximum(share, TINY * 1e-9)
        for i in range(size):
            value = select(term[i] > TINY, term[i], 0.0)
            law[i] += share * select(value > least, value, 0.0)
            scaled[i], term[i] = value * hold, value * stays[i]

        ticks += 1
        log_share += log(mean / ticks)
        beyond = 1.0  # at most the chance of so many ticks or more
        if ticks > mean:
            beyond = minimum(exp(log_share) / (1.0 - mean / (ticks + 1)), 1.0)
        if beyond <= enough and run.weighted:
            chance = _dot(law, tail(run.weights[point], first), size)
            enough = run.precision * select(chance > 0.0, chance, beyond)
        if beyond <= maximum(enough, TINY):
            break
        for i in range(steps.first_exits[region + 1] - exits):
            run.exposures[i] += beyond * scaled[steps.exits[exits + i, 1]]
        _move(run, point, region)
    return ticks


@inlined
def _count_leaks(run: Forward, point: int, step: int) -> None:
    steps, region = run.steps, run.steps.regions[step]
    first = steps.first_exits[region]
    for i in range(steps.first_exits[region + 1] - first):
        way = steps.exits[first + i]
        rate = run.rates[point, way[0], steps.first_states[region] + way[1]]
        run.leaks[point, step, way[2]] += rate * run.exposures[i]
        run.exposures[i] = 0.0


@inlined
def _condition(run: Forward, point: int, step: int, size: int) -> float:
    first = run.steps.first_laws[step]
    law, weights = tail(run.laws[point], first), tail(run.weights[point], first)
    chance = _dot(law, weights, size)
    chance = run.chances[point, step] = select(chance > TINY, chance, 0.0)
    for i in range(size):
        law[i] *= weights[i] / maximum(chance, TINY)
    return chance


def forward(run: Forward) -> None:
    steps = run.steps
    for point in range(run.points):
        for step in range(steps.count):
            region = steps.regions[step]
            first = steps.first_states[region]
            size = steps.first_states[region + 1] - first
            fastest, cost = _fastest(run, point, first, size), steps.tick_work[region]
            if not run.work[point] + fastest * steps.durations[step] * cost < run.most_work:
                run.work[point] = inf
                break
            _enter(run, point, step, size)
            run.work[point] += cost * (_evolve(run, point, step, size, fastest) + 20)
            _count_leaks(run, point, step)
            if run.weighted and _condition(run, point, step, size) == 0.0:
                break
