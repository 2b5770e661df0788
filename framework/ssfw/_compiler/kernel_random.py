"""Random draws for scalar kernels.

`rng` points to `WORDS` words: a xoshiro256+ state, the count of numbers drawn, and then the notes
that a stepper may leave for its caller. One is of a reaction that lacked a reactant, and the
rest are from `note_fault`.
"""

from ssfw._compiler.kernel_math import exp, keyed_word, log, log_normal, to_uniform, xoshiro
from ssfw._compiler.primitives import (
    as_word,
    called,
    fabs,
    floor,
    inlined,
    int64,
    lgamma,
    nan,
    select,
    sqrt,
    uint64,
)
from ssfw._compiler.state import Words

FAULT, WORDS = 6, 11


@inlined
def note_fault(
    rng: Words, fault: int, event: int, assignment: int, value: float, now: float
) -> None:
    """Note that an event could not be followed. `Stepper.account` raises the first such error.

    Args:
        rng: The generator's state, which has room for the note.
        fault: An `sdk.EventFault`.
        event: The event's index in the model.
        assignment: The index of the assignment at fault, if one is.
        value: The value at fault, or the number of firings.
        now: The time.
    """
    if rng[FAULT] == uint64(0):
        rng[FAULT] = uint64(fault)
        rng[FAULT + 1], rng[FAULT + 2] = uint64(event), uint64(assignment)
        rng[FAULT + 3], rng[FAULT + 4] = as_word(value), as_word(now)


@inlined
def seed(rng: Words, key: int) -> None:
    """Start a generator at the beginning of a stream.

    Args:
        rng: The generator's state.
        key: The stream, such as a path's item of `Batch.keys()`.
    """
    for index in range(4):
        rng[index] = keyed_word(key, uint64(index + 1))


@inlined
def random_word(rng: Words) -> int:
    """The next 64 random bits from `rng`."""
    word, rng[0], rng[1], rng[2], rng[3] = xoshiro(rng[0], rng[1], rng[2], rng[3])
    rng[4] += uint64(1)
    return word


@inlined
def uniform(rng: Words) -> float:
    """A uniform draw from `rng`, strictly inside (0, 1)."""
    return to_uniform(random_word(rng))


@inlined
def below(rng: Words, count: int) -> int:
    """Draw a whole number uniformly from 0 to count - 1.

    Args:
        rng: The generator's state.
        count: How many values there are.
    """
    return int64(uniform(rng) * count)


@inlined
def exponential(rng: Words) -> float:
    """An exponential draw with mean 1 from `rng`, by inversion."""
    return -log_normal(uniform(rng))


@inlined
def _polar(u: float, v: float) -> float:
    """Marsaglia's polar method: a normal draw, or NaN to try again."""
    a, b = 2.0 * u - 1.0, 2.0 * v - 1.0
    square = a * a + b * b
    return a * sqrt(-2.0 * log_normal(square) / square) if square < 1.0 else nan


@inlined
def normal(rng: Words) -> float:
    """A standard normal draw from `rng`, by Marsaglia's polar method."""
    while True:
        value = _polar(uniform(rng), uniform(rng))
        if value == value:
            return value


@inlined
def standard_gamma(rng: Words, shape: float) -> float:
    """Draw from a gamma distribution of scale 1, by Marsaglia and Tsang's (2000) rejection.

    The tries have a stream of their own, so that their number, which depends on the shape, does not
    put common random numbers out of step.

    Args:
        rng: The generator's state.
        shape: The shape. Unless it is positive and finite, the result is NaN.
    """
    key, tries = random_word(rng), 0
    if not 0.0 < shape < 1e300:
        return nan
    boost = select(shape < 1.0, exp(log_normal(to_uniform(keyed_word(key, 0))) / shape), 1.0)
    d = select(shape < 1.0, shape + 1.0, shape) - 1.0 / 3.0
    while True:
        tries += 3
        z = _polar(to_uniform(keyed_word(key, tries)), to_uniform(keyed_word(key, tries + 1)))
        root = 1.0 + z / sqrt(9.0 * d)
        v = root * root * root
        chance = log_normal(to_uniform(keyed_word(key, tries + 2)))
        if v > 0.0 and chance < 0.5 * z * z + d * (1.0 - v + log(v)):
            return boost * d * v


@inlined
def standard_beta(rng: Words, a: float, b: float) -> float:
    """Draw from a beta distribution, as a ratio of gamma draws.

    Args:
        rng: The generator's state.
        a: The first shape.
        b: The second shape.
    """
    first = standard_gamma(rng, a)
    return first / (first + standard_gamma(rng, b))


@called
def poisson(rng: Words, mean: float) -> float:
    """Draw from a Poisson distribution, by inversion or Hoermann's (1993) transformed rejection.

    Args:
        rng: The generator's state. The draw takes any number of its words.
        mean: The mean.
    """
    if mean < 10.0:
        point, count = uniform(rng), 0.0
        if point < 1.0 - mean:
            return 0.0
        mass = exp(-mean)
        while point > mass > 0.0:
            point, count = point - mass, count + 1.0
            mass *= mean / count
        return count
    if not mean < 1e10:  # the test below would lose its digits, and the skew is under 1e-5
        return floor(mean + sqrt(mean) * normal(rng) + 0.5)

    b = 0.931 + 2.53 * sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        edge = 0.5 - fabs(u)
        count = floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return count
        if count >= 0.0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if log_normal(height) <= count * log_normal(mean) - mean - lgamma(count + 1.0):
                return count
