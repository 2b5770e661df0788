"""The direct method, with each propensity times a factor.

The factors are those of the proposal's slice of time, and the statistics are then each slice's
firings and integrated propensities. The slices shorten toward the deadline, where the best factors
change fastest. Or they are `GUIDED`: the probability of the event after a firing over the
probability before it (Doob's h-transform), and the one statistic is the log likelihood ratio
itself.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import (
    Floats,
    Words,
    exp,
    exponential,
    generated,
    inf,
    inlined,
    int64,
    log,
    maximum,
    minimum,
    nan,
    per_model,
    select,
    sqrt,
    tail,
    uniform,
)
from ssfw_plugins._lib.splitting.scores_kernel import add_scores
from ssfw_plugins._lib.splitting.trial_kernel import failed, importance, reached
from ssfw_plugins._lib.tilting.kernel import ENTRIES, PROPOSAL, SHARED, STATISTICS

REACTIONS: int = per_model()
SLICES: int = per_model()
TIMED: bool = per_model()
"""Whether there is a deadline. With none, the slices are of the distance to the event."""
GUIDED: bool = per_model()
SCORED: bool = per_model()
_LEAST_LOG_FACTOR = -9.0  # a table may be wrong to rule a move out
_HOLD_FRACTION = 0.1  # of the time left, for which the factors of an h-transform are held fixed,
_MIN_HOLD = 1e-5  # until that is this fraction of the horizon


@generated
def store_rates(x: Floats, p: Floats, now: float, out: Floats, first: int) -> None:
    """Store the model's propensities."""


@generated
def jump(x: Floats, reaction: int, times: float) -> None:
    """Fire a reaction once, or with -1 take that back."""


@inlined
def advance(x: Floats, p: Floats, rng: Words, now: float, limit: float, table: Floats) -> float:
    """Make one jump under the proposal, and add to the path's statistics."""
    stats = tail(p, STATISTICS)
    rates, proposal = tail(stats, ENTRIES + SHARED), tail(p, int64(stats[ENTRIES + PROPOSAL]))
    tilted = tail(rates, REACTIONS)
    store_rates(x, p, now, rates, 0)
    began = now
    while True:
        if GUIDED:
            part, held = 0, (limit - now) * _HOLD_FRACTION
            end = select(TIMED & (held > _MIN_HOLD * limit), now + held, limit)
            set_h_rates(x, p, now, table, rates, proposal[0])
        else:
            if TIMED:
                gone = 1.0 - sqrt(1.0 - now / limit)
            else:
                gone = maximum(1.0 - importance(x, p, now, table) / tilted[REACTIONS], 0.0)
            part = int64(minimum(gone * SLICES + 1e-9, SLICES - 1.0))
            left = 1.0 - (part + 1.0) / SLICES
            end = select(TIMED & (part + 1 < SLICES), limit * (1.0 - left * left), limit)
            for j in range(REACTIONS):
                tilted[j] = rates[j] * proposal[part * REACTIONS + j]

        total, plain_total, least = 0.0, 0.0, 0.0
        for j in range(REACTIONS):
            total, plain_total = total + tilted[j], plain_total + rates[j]
            least = select(rates[j] < least, rates[j], least)
        if least < 0.0 or not total < inf:
            return nan
        later = now + exponential(rng) / total if total > 0.0 else inf
        if later > end >= limit:
            return later

        hold, entries = minimum(later, end) - now, tail(stats, 2 * part * REACTIONS)
        if GUIDED:
            stats[0] += (plain_total - total) * hold
        else:
            for j in range(REACTIONS):
                entries[REACTIONS + j] += rates[j] * hold
        if later <= end:
            break
        now = end

    point, passed, fired = uniform(rng) * total, 0.0, 0
    for j in range(REACTIONS - 1):
        passed += tilted[j]
        fired += select(point < passed, 0, 1)
    if GUIDED:
        stats[0] += log(tilted[fired] / rates[fired])
    else:
        entries[fired] += 1.0
    if SCORED:
        add_scores(x, p, began, 1.0 * fired, later - began)
    jump(x, fired, 1.0)
    return later


@inlined
def set_h_rates(
    x: Floats, p: Floats, now: float, table: Floats, rates: Floats, power: float
) -> None:
    """Set the tilted rates, which follow `rates`. At a `power` of 0 they are the model's."""
    plain_total, flow = 0.0, 0.0
    for j in range(REACTIONS):
        log_h = -inf
        if rates[j] > 0.0 and power > 0.0:
            jump(x, j, 1.0)
            lost = (failed(x, p, now) != 0.0) & (reached(x, p, now) == 0.0)
            log_h = select(lost, nan, importance(x, p, now, table))
            jump(x, j, -1.0)
        rates[REACTIONS + j], plain_total = log_h, plain_total + rates[j]

    here, total = importance(x, p, now, table), 0.0
    if (
        failed(x, p, now) != 0.0
    ):  # a path that leaves has a probability that the table does not hold
        for j in range(REACTIONS):
            flow += select(rates[REACTIONS + j] > -inf, rates[j] * exp(rates[REACTIONS + j]), 0.0)
        here = log(flow / plain_total)
    for j in range(REACTIONS):
        log_h = rates[REACTIONS + j]
        change = select(log_h > here + _LEAST_LOG_FACTOR, log_h - here, _LEAST_LOG_FACTOR)
        factor = select(log_h == log_h, exp(minimum(change, 200.0)), 0.0)
        rates[REACTIONS + j] = rates[j] * select(power > 0.0, factor, 1.0)
        total += rates[REACTIONS + j]
    if not TIMED and total > 0.0:  # with no deadline, to change a hold would only add noise
        for j in range(REACTIONS):
            rates[REACTIONS + j] *= plain_total / total
