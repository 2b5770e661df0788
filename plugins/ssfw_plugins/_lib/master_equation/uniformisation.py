"""The forward algorithm of a hidden Markov model, with uniformisation between observations.

After a time t, the distribution p becomes the sum over k of Poisson(k; F t) p (I + Q / F)^k, where
Q is the generator and F the fastest rate of leaving a state (Jensen 1953). No term is negative, so
even a tiny probability keeps its digits. Then p is multiplied by the observation's density in each
state. Its sum is the *evidence*: the probability of that observation, given those before it.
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
_LOG_TINY = -640.0  # a little above log(TINY)


@dataclass
class Intervals:
    """The intervals between observations. Each is a step that moves a pmf within one region."""

    count: Final[int]
    faces: Final[int]
    durations: Floats
    regions: Ints
    restarts: Ints
    """Whether a step begins from the initial pmf, and not from that of the step before."""
    first_entries: Ints
    entries: Ints
    """The place in its region of each state that it begins from."""
    first_pmfs: Ints
    """Where each step's pmf and weights begin, with one more item for the end."""

    first_states: Ints
    """Where each region's states begin, with one more item for the end; so too the next two."""
    first_runs: Ints
    first_exits: Ints
    runs: IntMatrix
    """Moves between consecutive states: the channel, the first source and target, and how many."""
    exits: IntMatrix
    """Moves out of the box: the channel, the source and the face."""
    jump_work: Floats
    """The nominal seconds for one term of the Poisson sum, in each region."""


@dataclass
class Forward:
    """The kernel's input, then its results, and then its workspace."""

    steps: Intervals
    points: Final[int]
    channels: Final[int]
    starts: Final[int]
    rates: FloatCube
    """The propensities as [point, channel, state], with the states of each region in turn."""
    initial: FloatMatrix
    weights: FloatMatrix
    """The density of each step's observation in each state, over the largest."""
    weighted: Final[bool]
    """Whether there are weights. If not, the pmfs are not conditioned on anything."""
    backward: Final[bool]
    """Whether each step takes expectations, and so applies its matrix from the other side."""
    precision: Final[float]
    """The most that the omitted terms add up to; if `weighted`, as a fraction of the evidence."""
    most_work: Final[float]
    stop: Ints

    pmfs: FloatMatrix
    evidences: FloatMatrix
    """The evidence of each observation, on the scale of `weights`, as [point, step]."""
    leaks: FloatCube
    """A bound on the probability that left the box, as [point, step, face]."""
    work: Floats
    """The nominal seconds for each point, or infinity if it would take too many."""

    term: Floats
    scaled: Floats
    stays: Floats
    exposures: Floats


@inlined
def _enter(run: Forward, point: int, step: int, size: int) -> None:
    """Carry the pmf from before this step into its region, as the sum's first term."""
    steps, term = run.steps, run.term
    for i in range(size):
        term[i] = 0.0
    before, count = run.initial[point], run.starts
    if not steps.restarts[step]:
        before = tail(run.pmfs[point], steps.first_pmfs[step - 1])
        count = steps.first_pmfs[step] - steps.first_pmfs[step - 1]
    entries = tail(steps.entries, steps.first_entries[step])
    for i in range(count):
        if entries[i] >= 0:
            term[entries[i]] += before[i]
        elif entries[i] <= OUTSIDE:
            run.leaks[point, step, OUTSIDE - entries[i]] += before[i]


@inlined
def _fastest(run: Forward, point: int, first: int, size: int) -> float:
    """The rate F. It also stores the diagonal of I + Q / F in `stays`."""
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
    """Add the off-diagonal part of the product with I + Q / F to `term`."""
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
    """Sum the terms into the step's pmf, which is 0 so far. Returns how many it took."""
    steps, term, scaled, stays = run.steps, run.term, run.scaled, run.stays
    region, first = steps.regions[step], steps.first_pmfs[step]
    pmf, exits = tail(run.pmfs[point], first), steps.first_exits[region]
    mean, hold = fastest * steps.durations[step], 1.0 / fastest
    jumps, log_weight, enough = 0, -mean, run.precision
    while not stopped(run.stop):
        weight = select(log_weight > _LOG_TINY, exp(log_weight), 0.0)
        least = TINY / maximum(weight, TINY * 1e-9)
        for i in range(size):
            value = select(term[i] > TINY, term[i], 0.0)
            pmf[i] += weight * select(value > least, value, 0.0)
            scaled[i], term[i] = value * hold, value * stays[i]

        jumps += 1
        log_weight += log(mean / jumps)
        beyond = 1.0  # bounds the probability of so many jumps or more
        if jumps > mean:
            beyond = minimum(exp(log_weight) / (1.0 - mean / (jumps + 1)), 1.0)
        if beyond <= enough and run.weighted:
            evidence = _dot(pmf, tail(run.weights[point], first), size)
            enough = run.precision * select(evidence > 0.0, evidence, beyond)
        if beyond <= maximum(enough, TINY):
            break
        for i in range(steps.first_exits[region + 1] - exits):
            run.exposures[i] += beyond * scaled[steps.exits[exits + i, 1]]
        _move(run, point, region)
    return jumps


@inlined
def _count_leaks(run: Forward, point: int, step: int) -> None:
    """Add each exit's rate times the time spent in its source to the leak of its face."""
    steps, region = run.steps, run.steps.regions[step]
    first = steps.first_exits[region]
    for i in range(steps.first_exits[region + 1] - first):
        way = steps.exits[first + i]
        rate = run.rates[point, way[0], steps.first_states[region] + way[1]]
        run.leaks[point, step, way[2]] += rate * run.exposures[i]
        run.exposures[i] = 0.0


@inlined
def _condition(run: Forward, point: int, step: int, size: int) -> float:
    """Condition the step's pmf on its observation, and return the evidence."""
    first = run.steps.first_pmfs[step]
    pmf, weights = tail(run.pmfs[point], first), tail(run.weights[point], first)
    evidence = _dot(pmf, weights, size)
    evidence = run.evidences[point, step] = select(evidence > TINY, evidence, 0.0)
    for i in range(size):
        pmf[i] *= weights[i] / maximum(evidence, TINY)
    return evidence


def forward(run: Forward) -> None:
    """Run every step for every point. A point ends early if its evidence is 0."""
    steps = run.steps
    for point in range(run.points):
        for step in range(steps.count):
            region = steps.regions[step]
            first = steps.first_states[region]
            size = steps.first_states[region + 1] - first
            fastest, cost = _fastest(run, point, first, size), steps.jump_work[region]
            if not run.work[point] + fastest * steps.durations[step] * cost < run.most_work:
                run.work[point] = inf
                break
            _enter(run, point, step, size)
            run.work[point] += cost * (_evolve(run, point, step, size, fastest) + 20)
            _count_leaks(run, point, step)
            if run.weighted and _condition(run, point, step, size) == 0.0:
                break
