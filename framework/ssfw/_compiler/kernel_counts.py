"""Draws of counts, for the values that events set. Each is NaN for arguments that are not valid.

Each takes one word of `rng`, and so leaves common random numbers in step.
"""

from ssfw._compiler.kernel_math import exp, log
from ssfw._compiler.kernel_random import poisson, random_word, seed, standard_beta, uniform
from ssfw._compiler.primitives import called, fabs, floor, inlined, nan, select
from ssfw._compiler.state import Words

_SMALL_VARIANCE = 100.0  # up to it, inversion takes some hundred steps at most
_LARGEST = 1e15


@inlined
def as_whole(value: float) -> float:
    """The whole number that a value is but for rounding, or else NaN."""
    whole = floor(value + 0.5)
    return select(fabs(value - whole) <= 1e-9 * (1.0 + fabs(whole)), whole, nan)


@inlined
def integer_draw(rng: Words, low: float, high: float) -> float:
    first, choices = as_whole(low), as_whole(high) - as_whole(low) + 1.0
    return select(choices >= 1.0, first + floor(uniform(rng) * choices), nan)


@called
def binomial_draw(rng: Words, trials: float, chance: float) -> float:
    key, trials = random_word(rng), as_whole(trials)
    if not (0.0 <= trials <= _LARGEST and 0.0 <= chance <= 1.0):
        return nan
    own = rng[0], rng[1], rng[2], rng[3]
    seed(rng, key)
    count = _binomial(rng, trials, chance)
    rng[0], rng[1], rng[2], rng[3] = own
    return count


@called
def poisson_draw(rng: Words, mean: float) -> float:
    key = random_word(rng)
    if not 0.0 <= mean <= _LARGEST:
        return nan
    own = rng[0], rng[1], rng[2], rng[3]
    seed(rng, key)
    count = poisson(rng, mean)
    rng[0], rng[1], rng[2], rng[3] = own
    return count


@inlined
def _binomial(rng: Words, trials: float, chance: float) -> float:
    """By inversion, once order statistics have cut it down (Devroye 1986, chapter X)."""
    count = 0.0
    while trials * chance * (1.0 - chance) > _SMALL_VARIANCE:
        rank = floor(0.5 * trials) + 1.0
        middle = standard_beta(rng, rank, trials + 1.0 - rank)
        if middle < chance:
            count, trials, chance = count + rank, trials - rank, (chance - middle) / (1.0 - middle)
        else:
            trials, chance = rank - 1.0, chance / middle

    # Count the rarer outcome, whose probability of never happening cannot underflow.
    flipped, point = chance > 0.5, uniform(rng)
    rare, point = select(flipped, 1.0 - chance, chance), select(flipped, 1.0 - point, point)
    odds = rare / (1.0 - rare)
    log_miss = -rare * (1.0 + 0.5 * rare) if rare < 1e-5 else log(1.0 - rare)
    few, mass = 0.0, exp(trials * log_miss)
    while point > mass > 0.0 and few < trials:
        point, few = point - mass, few + 1.0
        mass *= odds * (trials - few + 1.0) / few
    return count + select(flipped, trials - few, few)
