"""Random choices that several moves make."""

from ssfw.kernel import Floats, Words, exponential, inlined, select, uniform


@inlined
def pick(weights: Floats, count: int, total: float, rng: Words) -> int:
    """An index, with a chance in proportion to its weight. Rounding never gives a weight of 0."""
    point, chosen = uniform(rng) * total, 0
    for i in range(count):
        chosen = select((point >= 0.0) & (weights[i] > 0.0), i, chosen)
        point -= weights[i]
    return chosen


@inlined
def random_sign(rng: Words) -> float:
    return select(uniform(rng) < 0.5, 1.0, -1.0)


@inlined
def accepts(log_ratio: float, rng: Words) -> bool:
    """The Metropolis-Hastings test, which passes with the chance min(1, ratio)."""
    return log_ratio > -exponential(rng)
