"""Draws whose distribution is changed by moving probability between bins of its quantiles.

Each side of the median has bins of the depth, which is minus the log of the probability of a draw
further out. Within a bin, a draw keeps the model's distribution. The statistics count the draws in
each bin.

After the statistics, `p` has for each bin its least depth and the fraction of the draws beyond that
which are inside it. Then come each distribution's values on each side, at nodes in the log of the
depth, and last the look-ahead at which the lowest band begins. A proposal has the cumulative
probabilities of each distribution's bins, in each phase.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import (
    Floats,
    Words,
    called,
    generated,
    inlined,
    int64,
    log_normal,
    maximum,
    minimum,
    per_model,
    select,
    step,
    tail,
    uniform,
)
from ssfw_plugins._lib.tilting.kernel import ENTRIES, NOTES, PROPOSAL, SHARED, STATISTICS

DISTRIBUTIONS: int = per_model()
BANDS: int = per_model()
"""If there are several, the phase is the band that the look-ahead lies in."""
AHEAD: bool = per_model()
"""Whether a draw is of a time to come, and so cannot matter until the next step."""
_PHASE, _WAITING = NOTES, NOTES + 1
MAX_DISTRIBUTIONS = SHARED - _WAITING
BINS = 128  # a power of two, for the bisection
NODES = 4096  # of the table of quantiles, on each side
FIRST_NODE = -0.375  # just under log(log(2)), which is the median
NODES_PER_UNIT = 592.0  # so that the last node is at a depth of about 690, where floats end


@generated
def look_ahead(x: Floats, p: Floats, now: float) -> float:
    """Minus a distance to the event."""


@called
def tilted_draw(p: Floats, rng: Words, dist: int, least_large: int) -> float:
    """A standard draw under the proposal. One in bin `least_large` or above starts phase 2."""
    stats = tail(p, STATISTICS)
    first = (int64(stats[ENTRIES + _PHASE]) * DISTRIBUTIONS + dist) * BINS
    cumulative = tail(p, int64(stats[ENTRIES + PROPOSAL]) + first)
    point, chosen, stride = uniform(rng), 0, BINS >> 1
    while stride > 0:
        chosen += select(point >= cumulative[chosen + stride - 1], stride, 0)
        stride >>= 1
    if AHEAD:
        count_waiting(stats, dist)
        stats[ENTRIES + _WAITING + dist] = first + chosen + 1.0
    else:
        stats[first + chosen] += 1.0
    if chosen >= least_large:
        stats[ENTRIES + _PHASE] = 1.0

    bins = tail(stats, ENTRIES + SHARED)
    depth = bins[chosen] - log_normal(1.0 - uniform(rng) * bins[BINS + chosen])
    position = minimum((log_normal(depth) - FIRST_NODE) * NODES_PER_UNIT, NODES - 2.0)
    side, node = select(2 * chosen < BINS, 0, 1), int64(position)
    ends = tail(bins, 2 * BINS + (2 * dist + side) * NODES + node)
    return ends[0] + (position - node) * (ends[1] - ends[0])


@inlined
def count_waiting(stats: Floats, dist: int) -> None:
    """Count the draw that waits. One from a path's last step would only add noise to its weight."""
    waiting = int64(stats[ENTRIES + _WAITING + dist])
    if waiting > 0:
        stats[waiting - 1] += 1.0
        stats[ENTRIES + _WAITING + dist] = 0.0


@inlined
def advance(x: Floats, p: Floats, rng: Words, now: float, limit: float, table: Floats) -> float:
    if AHEAD:
        for dist in range(DISTRIBUTIONS):
            count_waiting(tail(p, STATISTICS), dist)
    if BANDS > 1:
        notes = tail(p, STATISTICS + ENTRIES)
        band = BANDS * (
            1.0 - look_ahead(x, p, now) / notes[SHARED + 2 * (BINS + DISTRIBUTIONS * NODES)]
        )
        notes[_PHASE] = minimum(maximum(band, 0.0), BANDS - 1.0)
    return step(x, p, rng, now, limit)
