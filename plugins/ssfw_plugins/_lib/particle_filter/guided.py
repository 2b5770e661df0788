"""The guided proposal: the conditioned hazard of Golightly and Wilkinson (2015).

Let h_j be the hazard of reaction j in the present state, and D_j the change that it makes to the
observables' means. The firings until the next observation y are approximated as independent
normals, each with the mean and variance m_j. Conditioning those on y multiplies the mean of
reaction j by f_j = 1 + D_j . z, where

    (D diag(m) D' + noise variance) z = y - (observables now + D m).

The particle is simulated by the direct method with the hazards f_j h_j. Golightly and Wilkinson
take m = h times the time left. Here that only forecasts the end state. Then m_j is the integral of
a hazard that changes exponentially from h_j to its value there, and f is worked out again.

Each f_j is clipped to a positive range, and is constant from one event or refresh to the next. So
whatever the approximation's quality, the importance weight is exactly

    log p / q = - sum over events of log f_(its reaction) - integral of sum_j (1 - f_j) h_j dt.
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
    FIRST_VALUE,
    OBSERVABLES,
    ObservedRows,
    expected,
)
from ssfw_plugins._lib.particle_filter.state import FilterState

LEAST_FACTOR: float = per_model()
"""The least f_j. A possible reaction must stay possible, for the estimate to be unbiased."""
REFRESHES: int = per_model()
"""How often f is worked out again with no event, each time halfway to the observation."""
# Exact data must be hit, so they take a stronger pull, at the price of more variable weights.
FOR_EXACT_DATA = {"LEAST_FACTOR": 0.05, "REFRESHES": 4}
FOR_NOISE = {"LEAST_FACTOR": 0.2, "REFRESHES": 1}
_LARGEST_FACTOR = 1e6  # keeps f finite as the time left goes to 0
_LEAST_END_RATE = 0.3  # over the present one, as a path that dies out does so late


class HazardWorkspace(NamedTuple):
    """The proposal's vectors. They are parts of one array, so the compiler sees no overlap."""

    rates: Floats
    """The hazards h."""
    mean_firings: Floats
    """The means m."""
    factors: Floats
    """The factors f."""
    end_rates: Floats
    end_state: Floats
    observables: Floats
    solution: Floats
    """The right-hand side, which becomes z."""
    effects: Floats
    """D, with a row of REACTIONS items for each observable."""
    system: Floats
    """The matrix, with a row of OBSERVABLES items for each. Its lower triangle is in use."""


def workspace_size(variables: int, reactions: int, observables: int) -> int:
    """How many numbers a `HazardWorkspace` takes."""
    return 4 * reactions + variables + observables * (2 + reactions + observables)


@inlined
def _guide_in(workspace: Floats) -> HazardWorkspace:
    """Lay a `HazardWorkspace` out in the workspace."""
    end_state = tail(workspace, 4 * REACTIONS)
    observables = tail(end_state, VARIABLES)
    effects = tail(observables, 2 * OBSERVABLES)
    return HazardWorkspace(
        rates=workspace,
        mean_firings=tail(workspace, REACTIONS),
        factors=tail(workspace, 2 * REACTIONS),
        end_rates=tail(workspace, 3 * REACTIONS),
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
    """Solve system @ z = z in place, by an LDL' factorisation. The diagonal is left inverted."""
    for k in range(OBSERVABLES):
        pivot = tail(system, k * OBSERVABLES)
        inverse = pivot[k] = 1.0 / pivot[k]
        for m in range(k + 1, OBSERVABLES):
            row = tail(system, m * OBSERVABLES)
            ratio = row[k] * inverse
            z[m] -= ratio * z[k]
            for n in range(k + 1, m + 1):
                row[n] -= ratio * system[n * OBSERVABLES + k]

    for back in range(OBSERVABLES):
        k = OBSERVABLES - 1 - back
        for m in range(k + 1, OBSERVABLES):
            z[k] -= system[m * OBSERVABLES + k] * z[m]
        z[k] *= system[k * OBSERVABLES + k]


@inlined
def _condition(guide: HazardWorkspace, data: ObservedRows) -> None:
    """Work out each reaction's factor f_j = 1 + D_j . z from the mean firings m."""
    for k in range(OBSERVABLES):
        y = data.q[FIRST_VALUE + k]
        effects, row = tail(guide.effects, k * REACTIONS), tail(guide.system, k * OBSERVABLES)
        gap = y - guide.observables[k]
        for j in range(REACTIONS):
            effects[j] *= y == y  # a missing value steers nothing
            gap -= effects[j] * guide.mean_firings[j]
        guide.solution[k] = select(y == y, gap, 0.0)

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
def _forecast(
    state: FilterState, guide: HazardWorkspace, x: Floats, now: float, left: float
) -> None:
    """Improve the mean firings m, by the hazards in the state to which they lead."""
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
def move_guided(
    state: FilterState, x: Floats, now: float, until: float, observed_at: float
) -> float:
    """Move the particle to the time `until`, on its way to the observation at `observed_at`.

    Returns log p / q, the log of the path's density under the model over that under the proposal.
    """
    parameters, guide = state.parameters, _guide_in(state.workspace)
    rates, factors = guide.rates, guide.factors
    # On the way to a row that is only recorded, the observation is not near: no refresh is due.
    weight, refreshes = 0.0, select(until < observed_at, REFRESHES, 0)
    idle = REFRESHES - refreshes  # the steps that are no events
    if until <= now:
        return 0.0
    for steps in range(state.most_events):
        left = observed_at - now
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
        horizon = select(refreshes < REFRESHES, 0.5, 1.0) * (until - now)
        weight -= (total - guided_total) * minimum(wait, horizon)
        if wait >= horizon:
            if refreshes == REFRESHES:
                state.events += steps - idle
                return weight
            now, refreshes = now + horizon, refreshes + 1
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
