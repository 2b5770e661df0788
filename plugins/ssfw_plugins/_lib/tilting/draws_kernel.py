"""Draws whose law is changed by moving chance between bins of its quantiles.

Each side of the median has bins of the depth, which is minus the log of the chance of a draw
further out. Within a bin, a draw keeps the model's law. The ledger counts the draws in each bin.

After the ledger, `p` has for each bin its least depth and the share of the draws beyond that
which are inside it. Then come each law's values on each side, at nodes in the log of the depth,
and last the outlook at which the lowest band begins.
A proposal has the cumulative chances of each law's bins, in each phase.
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
from ssfw_plugins._lib.tilting.kernel import ENTRIES, LEDGER, NOTES, PROPOSAL, SHARED

LAWS: int = per_model()
BANDS: int = per_model()
"""If there are several, the phase is the band that the outlook lies in."""
AHEAD: bool = per_model()
"""Whether a draw is of a time to come, and so cannot matter until the next step."""
_PHASE, _WAITING = NOTES, NOTES + 1
MAX_LAWS = SHARED - _WAITING
BINS = 128
NODES = 4096
FIRST_NODE, NODES_PER_UNIT = -0.375, 592.0


@generated
def outlook(x: Floats, p: Floats, now: float) -> float:
    """Minus a distance to the event."""


@called
def tilted_draw(p: Floats, rng: Words, law: int, least_large: int) -> float:
    """A draw in the bin `least_large` or above takes the path into its second phase."""
    ledger = tail(p, LEDGER)
    first = (int64(ledger[ENTRIES + _PHASE]) * LAWS + law) * BINS
    cumulative = tail(p, int64(ledger[ENTRIES + PROPOSAL]) + first)
    point, chosen, stride = uniform(rng), 0, BINS >> 1
    while stride > 0:
        chosen += select(point >= cumulative[chosen + stride - 1], stride, 0)
        stride >>= 1
    if AHEAD:
        enter(ledger, law)
        ledger[ENTRIES + _WAITING + law] = first + chosen + 1.0
    else:
        ledger[first + chosen] += 1.0
    if chosen >= least_large:
        ledger[ENTRIES + _PHASE] = 1.0

    bins = tail(ledger, ENTRIES + SHARED)
    depth = bins[chosen] - log_normal(1.0 - uniform(rng) * bins[BINS + chosen])
    position = minimum((log_normal(depth) - FIRST_NODE) * NODES_PER_UNIT, NODES - 2.0)
    side, node = select(2 * chosen < BINS, 0, 1), int64(position)
    ends = tail(bins, 2 * BINS + (2 * law + side) * NODES + node)
    return ends[0] + (position - node) * (ends[1] - ends[0])


@inlined
def enter(ledger: Floats, law: int) -> None:
    """Count the draw that waits. One from a path's last step would only add noise to its weight."""
    waiting = int64(ledger[ENTRIES + _WAITING + law])
    if waiting > 0:
        ledger[waiting - 1] += 1.0
        ledger[ENTRIES + _WAITING + law] = 0.0


@inlined
def advance(x: Floats, p: Floats, rng: Words, now: float, limit: float, table: Floats) -> float:
    if AHEAD:
        for law in range(LAWS):
            enter(tail(p, LEDGER), law)
    if BANDS > 1:
        notes = tail(p, LEDGER + ENTRIES)
        band = BANDS * (1.0 - outlook(x, p, now) / notes[SHARED + 2 * (BINS + LAWS * NODES)])
        notes[_PHASE] = minimum(maximum(band, 0.0), BANDS - 1.0)
    return step(x, p, rng, now, limit)
