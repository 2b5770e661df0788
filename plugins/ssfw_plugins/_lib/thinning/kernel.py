"""One step of a reaction network whose rates may depend on time, and which may have events.

After the variables, `x` holds the length of the window on which the rates are bounded, then the
events' records, and last, if it is asked for, the number of the reaction that fired.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import (
    Floats,
    Words,
    called,
    exponential,
    fabs,
    generated,
    inf,
    inlined,
    minimum,
    nan,
    per_model,
    select,
    uniform,
)
from ssfw_plugins._lib.steppers.propensities import fire_reaction, reaction_at, sum_propensities
from ssfw_plugins._lib.thinning.events import EVENTS, clear_events, next_stop, settle

WINDOW: int = per_model()
"""The place in `x` of the window's length. That is NaN if the events failed at time 0."""
FIRED: int = per_model()
"""The place in `x` of the reaction that fired, or 0 if it is not kept."""

_MOST_TRIES = 1000  # and then an empty jump, so that the caller can look for a stop
_FOREVER = 1e300
_ROUNDING_MARGIN = 1.0 + 1e-12
# The window adapts, to keep the mean number of candidates that it may waste between these.
# A wider window rejects more candidates, and a narrower one needs more bounds.
_LITTLE_WASTE = 0.3
_MOST_WASTE = 2.0


@generated
def total_rate_bounds(x: Floats, p: Floats, now: float, end: float) -> tuple[float, float]:
    """A lower and an upper bound on the total propensity from `now` to `end`."""


@inlined
def begin(x: Floats, p: Floats, rng: Words) -> None:
    x[WINDOW] = 1.0
    if EVENTS:
        clear_events(x)
        if not settle(x, p, rng, 0.0):
            x[WINDOW] = nan


@called
def thinned_step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """The next jump by thinning (Lewis and Shedler 1979).

    Candidates come at a rate b that bounds the total propensity on a window. One at time t is
    a firing of reaction j with probability a_j(t) / b, and otherwise nothing happens.
    """
    if FIRED:
        x[FIRED] = -1.0
    if x[WINDOW] != x[WINDOW]:
        return nan
    stop = next_stop(x, p, now) if EVENTS else inf

    for _ in range(_MOST_TRIES):
        end = minimum(now + x[WINDOW], minimum(stop, _FOREVER))
        low, high = total_rate_bounds(x, p, now, end)
        waste, shorter = (high - low) * (end - now), 0.25 * (end - now)
        if not waste <= _MOST_WASTE and now + shorter > now:
            x[WINDOW] = shorter
            continue
        x[WINDOW] = minimum(x[WINDOW] * select(waste < _LITTLE_WASTE, 2.0, 1.0), _FOREVER)

        bound = high * _ROUNDING_MARGIN
        candidate = now + exponential(rng) / bound if bound < inf else now
        now = minimum(candidate, end)
        if now > limit or now == _FOREVER:
            return select(now == _FOREVER, inf, now)

        sums, total, valid = sum_propensities(x, p, rng, now)
        if not (valid and bound < inf):
            x[0] = select(valid, nan, x[0])  # the mark of a fault that is no propensity's
            return nan

        point = uniform(rng) * bound if candidate < end else inf
        if point < total:
            fire_reaction(x, sums, point)
            if FIRED:
                x[FIRED] = reaction_at(sums, point)
        if point < total or now == stop:
            return _after_events(x, p, rng, now)
        if FIRED:
            break  # the caller's integrals need holding times in which the rates change little
    return now


@called
def homogeneous_step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """The next jump at rates that do not depend on time: the direct method, up to the next stop."""
    if FIRED:
        x[FIRED] = -1.0
    if x[WINDOW] != x[WINDOW]:
        return nan
    stop = next_stop(x, p, now) if EVENTS else inf

    sums, total, valid = sum_propensities(x, p, rng, now)
    if not valid:
        return nan
    later = minimum(now + fabs(exponential(rng) / total), stop)
    if later > limit or later == inf:
        return later

    if later < stop:
        point = uniform(rng) * total
        fire_reaction(x, sums, point)
        if FIRED:
            x[FIRED] = reaction_at(sums, point)
    return _after_events(x, p, rng, later)


@inlined
def _after_events(x: Floats, p: Floats, rng: Words, now: float) -> float:
    """The time of a jump once the events that it sets off have fired, or NaN if they fail."""
    if EVENTS:
        return now if settle(x, p, rng, now) else nan
    return now
