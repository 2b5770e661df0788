"""Random choices that several moves make."""

from ssfw.kernel import Floats, Words, exponential, inlined, select, uniform


@inlined
def pick(weights: Floats, count: int, total: float, rng: Words) -> int:
    """Draw an index with probability weight / total. Rounding never gives one of weight 0."""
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
    """The Metropolis-Hastings test, which passes with probability min(1, exp(log_ratio))."""
    return log_ratio > -exponential(rng)
