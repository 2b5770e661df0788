"""The conditioned hazard of Golightly and Wilkinson (2015), which steers toward the data.

With rates h and effects D on the observables, reaction j gets the rate h_j (1 + D_j . z), where

    (D diag(m) D' + noise variance) z = data - (observables now + D m),

and m is the mean of the firings until the observation. They take m = h times the time left.
Here that only forecasts the end state, and m then follows the rates from here to there.
"""

from typing import NamedTuple

from ssfw.kernel import (
    Floats,
    called,
    exponential,
    generated,
    inf,
    inlined,
    log_normal,
    minimum,
    per_model,
    select,
    sqrt,
    tail,
    uniform,
)
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, VARIABLES, add_jump
from ssfw_plugins._lib.particle_filter.observation import (
    OBSERVABLES,
    SEEN,
    Observed,
    expected,
)
from ssfw_plugins._lib.particle_filter.state import Filtering

LEAST_FACTOR: float = per_model()
"""A possible reaction must stay possible, for the weights to be unbiased."""
PAUSES: int = per_model()
"""How often the rates are worked out again in long waits, as the observation comes nearer."""
_LARGEST_FACTOR = 1e6
_LEAST_END_RATE = 0.3  # over the present one, as a path that dies out does so late


class Guide(NamedTuple):
    """The parts of one array, so that the compiler knows that they do not overlap."""

    rates: Floats
    mean_firings: Floats
    factors: Floats
    """What each rate is multiplied by."""
    end_rates: Floats
    end_state: Floats
    observables: Floats
    solution: Floats
    """The right-hand side, which becomes z."""
    effects: Floats
    """D, with a row of REACTIONS items for each observable."""
    system: Floats
    """The matrix, with a row of OBSERVABLES items for each. Its lower triangle is in use."""


def guide_size(variables: int, reactions: int, observables: int) -> int:
    return 4 * reactions + variables + observables * (2 + reactions + observables)


@inlined
def _guide_in(room: Floats) -> Guide:
    end_state = tail(room, 4 * REACTIONS)
    observables = tail(end_state, VARIABLES)
    effects = tail(observables, 2 * OBSERVABLES)
    return Guide(
        rates=room,
        mean_firings=tail(room, REACTIONS),
        factors=tail(room, 2 * REACTIONS),
        end_rates=tail(room, 3 * REACTIONS),
        end_state=end_state,
        observables=observables,
        solution=tail(observables, OBSERVABLES),
        effects=effects,
        system=tail(effects, OBSERVABLES * REACTIONS),
    )


@generated
def guide_rates(x: Floats, p: Floats, now: float, out: Floats, first: int) -> None:
    """Store the rates h in `out`, from `first` on."""


@generated
def guide_effects(x: Floats, q: Floats, out: Floats) -> None:
    """Store the effects D in `out`."""


@inlined
def _solve(system: Floats, z: Floats) -> None:
    """By symmetric elimination, in place. The diagonal is left inverted."""
    for k in range(OBSERVABLES):
        pivot = tail(system, k * OBSERVABLES)
        inverse = pivot[k] = 1.0 / pivot[k]
        for m in range(k + 1, OBSERVABLES):
            row = tail(system, m * OBSERVABLES)
            share = row[k] * inverse
            z[m] -= share * z[k]
            for n in range(k + 1, m + 1):
                row[n] -= share * system[n * OBSERVABLES + k]

    for back in range(OBSERVABLES):
        k = OBSERVABLES - 1 - back
        for m in range(k + 1, OBSERVABLES):
            z[k] -= system[m * OBSERVABLES + k] * z[m]
        z[k] *= system[k * OBSERVABLES + k]


@inlined
def _condition(guide: Guide, data: Observed) -> None:
    """From the mean firings to each reaction's factor 1 + D_j . z."""
    for k in range(OBSERVABLES):
        seen = data.q[SEEN + k]
        effects, row = tail(guide.effects, k * REACTIONS), tail(guide.system, k * OBSERVABLES)
        gap = seen - guide.observables[k]
        for j in range(REACTIONS):
            effects[j] *= seen == seen  # a missing value steers nothing
            gap -= effects[j] * guide.mean_firings[j]
        guide.solution[k] = select(seen == seen, gap, 0.0)

        for m in range(k + 1):
            others, entry = tail(guide.effects, m * REACTIONS), 0.0
            for j in range(REACTIONS):
                entry += effects[j] * others[j] * guide.mean_firings[j]
            row[m] = entry
        # The small terms keep it solvable where the observables depend on one another.
        row[k] = row[k] * (1.0 + 1e-7) + (data.variances[k] + 1e-9)

    _solve(guide.system, guide.solution)
    for j in range(REACTIONS):
        factor = 1.0
        for k in range(OBSERVABLES):
            factor += guide.effects[k * REACTIONS + j] * guide.solution[k]
        factor = select(factor > LEAST_FACTOR, factor, LEAST_FACTOR)
        guide.factors[j] = minimum(factor, _LARGEST_FACTOR)


@inlined
def _forecast(state: Filtering, guide: Guide, x: Floats, now: float, left: float) -> None:
    """Better the mean firings, by the rates at the state to which they lead."""
    for i in range(VARIABLES):
        count = x[i]
        for j in range(REACTIONS):
            count += state.jumps[j, i] * guide.mean_firings[j] * guide.factors[j]
        guide.end_state[i] = select(count > 0.0, count, 0.0)

    guide_rates(guide.end_state, state.parameters, now, guide.end_rates, 0)
    for j in range(REACTIONS):
        rate, least = guide.rates[j], _LEAST_END_RATE * guide.rates[j]
        end = select(guide.end_rates[j] > least, guide.end_rates[j], least)
        # Simpson's rule, for an exponential change between the two.
        guide.mean_firings[j] = (rate + end + 4.0 * sqrt(rate * end)) * left * (1.0 / 6.0)


@called
def move_guided(state: Filtering, x: Floats, now: float, until: float, seen_at: float) -> float:
    """Move the particle to the time `until`, on its way to the present row's time `seen_at`.

    Returns the log of its weight, which is the path's density by the model over that by the guide.
    """
    parameters, guide = state.parameters, _guide_in(state.room)
    rates, factors = guide.rates, guide.factors
    weight, pauses = 0.0, select(until < seen_at, PAUSES, 0)
    idle = PAUSES - pauses  # the steps that are no events
    if until <= now:
        return 0.0
    for steps in range(state.most_events):
        left = seen_at - now
        guide_rates(x, parameters, now, rates, 0)
        guide_effects(x, state.data.q, guide.effects)
        expected(x, state.data.q, guide.observables)
        for j in range(REACTIONS):
            guide.mean_firings[j] = rates[j] * left
        for forecasting in (True, False):  # a loop, so that `_condition` is compiled in once
            _condition(guide, state.data)
            if forecasting:
                _forecast(state, guide, x, now, left)

        total, guided_total, valid = 0.0, 0.0, True
        for j in range(REACTIONS):
            total += rates[j]
            guided_total += factors[j] * rates[j]
            valid &= rates[j] >= 0.0
        if not (valid and guided_total < inf):
            return -inf

        wait = exponential(state.rng) / guided_total
        pause = select(pauses < PAUSES, 0.5, 1.0) * (until - now)
        weight -= (total - guided_total) * minimum(wait, pause)
        if wait >= pause:
            if pauses == PAUSES:
                state.events += steps - idle
                return weight
            now, pauses = now + pause, pauses + 1
            continue

        point, fired = uniform(state.rng) * guided_total, 0
        for j in range(REACTIONS):
            fired = select((point >= 0.0) & (rates[j] > 0.0), j, fired)
            point -= factors[j] * rates[j]
        weight -= log_normal(factors[fired])
        add_jump(x, state.jumps[fired])
        now += wait

    state.events += state.most_events
    state.cut_short += 1
    return -inf
