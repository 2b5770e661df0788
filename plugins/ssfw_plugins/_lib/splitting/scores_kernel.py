"""Steppers that keep the score: the derivative of the path's log likelihood in each parameter.

The scores are in the state from `FIRST` on, so a branch of a path inherits them. From `WORK` on,
`p` has room for the terms of one step.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import (
    Floats,
    Words,
    called,
    exponential,
    generated,
    inf,
    inlined,
    log,
    nan,
    per_model,
    select,
    sqrt,
    tail,
    uniform,
)
from ssfw_plugins._lib.steppers.propensities import fire_reaction, reaction_at, sum_propensities

SCORES: int = per_model()
FIRST: int = per_model()
WORK: int = per_model()
TIMED: bool = per_model()
AHEAD: bool = per_model()
"""Whether a draw is of a time to come. Its terms then wait, after the scores, for the next step."""
MOVING: tuple[int, ...] = per_model()
"""The variables that take normal steps."""
TERMS = 6  # 1, y, y^2, log y, y log y and log(1 - y), for a standard draw y


@generated
def plain_begin(x: Floats, p: Floats, rng: Words) -> None:
    """The simulator's own `begin`."""


@generated
def plain_step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """The simulator's own `step`."""


@generated
def add_scores(x: Floats, p: Floats, now: float, fired: float, hold: float) -> None:
    """Add the scores of a holding time in this state that ends with the reaction `fired`."""


@generated
def store_moments(x: Floats, p: Floats, now: float, out: Floats, first: int) -> None:
    """Store each moving variable's value, drift and noise, and the last two's derivatives."""


@inlined
def reaction_step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """The direct method with scores. The mean holding time gives those of the jump chain."""
    sums, total, valid = sum_propensities(x, p, rng, now)
    if not valid or total == 0.0:
        return select(valid, inf, nan)
    hold = (exponential(rng) if TIMED else 1.0) / total
    later = now + (hold if TIMED else 1.0)
    if later <= limit:
        point = uniform(rng) * total
        add_scores(x, p, now, reaction_at(sums, point), hold)
        fire_reaction(x, sums, point)
    return later


@called
def scored_draw(p: Floats, dist: int, draw: float) -> float:
    """Add up a standard draw's scores. Each is a sum of six terms, with factors in `p`."""
    logged, rest = log(select(draw > 0.0, draw, 1.0)), log(select(draw < 1.0, 1.0 - draw, 1.0))
    for score in range(SCORES):
        f = tail(p, WORK + SCORES + (dist * SCORES + score) * TERMS)
        p[WORK + score] += f[0] + (f[1] + f[2] * draw) * draw + (f[3] + f[4] * draw) * logged
        p[WORK + score] += f[5] * rest
    return draw


@inlined
def take_terms(x: Floats, p: Floats) -> None:
    """Move the scores of the last step's draws from `p` into the particle."""
    for score in range(SCORES):
        waiting = FIRST + SCORES + score
        x[FIRST + score] += x[waiting] if AHEAD else p[WORK + score]
        x[waiting], p[WORK + score] = p[WORK + score], 0.0


@inlined
def drawn_begin(x: Floats, p: Floats, rng: Words) -> None:
    plain_begin(x, p, rng)
    take_terms(x, p)


@inlined
def drawn_step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    later = plain_step(x, p, rng, now, limit)
    take_terms(x, p)
    return later


@inlined
def normal_step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """A Gaussian step, whose scores follow from the standard normal that it implies."""
    store_moments(x, p, now, p, WORK)
    later, place = plain_step(x, p, rng, now, limit), WORK
    if not now < later <= limit:
        return later
    root = sqrt(later - now)
    for variable in MOVING:
        moments = tail(p, place)
        noise = moments[2]
        normal = (x[variable] - moments[0] - moments[1] * (later - now)) / (noise * root)
        for score in range(SCORES):
            shift, stretch = moments[3 + 2 * score], moments[4 + 2 * score]
            term = (normal * shift * root + (normal * normal - 1.0) * stretch) / noise
            x[FIRST + score] += select((shift == 0.0) & (stretch == 0.0), 0.0, term)
        place += 3 + 2 * SCORES
    return later
