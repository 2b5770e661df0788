"""The particle filter (Gordon, Salmond and Smith 1993), which resamples at every observation.

Let y_1, ..., y_T be the observations, and g(y | x) their density given the state. At each time t,
each of N particles moves from its ancestor's state by a proposal q, to x_t^i. Its weight is

    w_t^i = g(y_t | x_t^i) p(path) / q(path),

where p is the model's density of its path since the last observation. The bootstrap proposal is
q = p; `guided` has the other. The estimate of the likelihood is

    L = product over t of (1 / N) sum over i of w_t^i,

which is unbiased for any N (Del Moral 2004). `FilterState.terms` gets the log of each factor.

Resampling is systematic (Kitagawa 1996). With one uniform U, particle i = 0, ..., N - 1 takes as
its ancestor the first j whose cumulative weight reaches (i + U) / N of the total.

A particle that meets an invalid rate, or passes its limit of events, gets a weight of 0. So L
leaves out such paths, and `FilterState.cut_short` counts those of the second kind.
"""

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    begin,
    below,
    exp,
    floor,
    inf,
    inlined,
    log,
    per_model,
    poisson,
    prepare,
    seed,
    select,
    step,
    stopped,
    uniform,
)
from ssfw_plugins._lib.observations.kernel_steps import VARIABLES, InitialKind, copy, fill
from ssfw_plugins._lib.particle_filter.guided import move_guided
from ssfw_plugins._lib.particle_filter.lanes import move_in_lanes, seed_lanes
from ssfw_plugins._lib.particle_filter.observation import enter_row, log_weight
from ssfw_plugins._lib.particle_filter.state import FilterState

STATE_SIZE: int = per_model()
COUNTERS: int = per_model()
"""The last so many variables count firings."""
GUIDED: bool = per_model()
IN_LANES: bool = per_model()
RANDOM_START: bool = per_model()
_FORECAST_EVENTS = 2_000_000  # no data hold a forecast back, so its one particle may go further
_POLL = 4095  # a bit mask: the stop flag is read once in 4096 steps


@inlined
def _draw_start(state: FilterState, x: Floats) -> None:
    """Draw the state `x` from the initial distribution."""
    for i in range(VARIABLES):
        kind = state.initial_kinds[i]
        low, high = state.initial_bounds[i, 0], state.initial_bounds[i, 1]
        x[i] = floor(low + 0.5) if kind != InitialKind.fixed_real else low
        if RANDOM_START:
            if kind == InitialKind.poisson:
                x[i] = poisson(state.rng, low)
            elif kind == InitialKind.uniform:
                x[i] += floor(uniform(state.rng) * floor(high - low + 1.5))
    begin(x, state.parameters, state.rng)


@inlined
def _descend(state: FilterState, row: int, particles: FloatMatrix) -> None:
    """Make this row's particles: copies of their ancestors, or new draws of the initial state."""
    before = (row + state.depth - 1) % state.depth
    for i in range(state.particles):
        x = particles[i]
        if row == 0 or state.snapshots:
            _draw_start(state, x)
            continue
        copy(state.history[before, state.ancestors[before, i]], x, STATE_SIZE)
        for counter in range(VARIABLES - COUNTERS, VARIABLES):
            x[counter] = select(state.resets[row - 1] != 0, 0.0, x[counter])


@inlined
def _move_bootstrap(state: FilterState, x: Floats, now: float, until: float) -> float:
    """Simulate the model itself until the time `until`. Returns log p / q, which is 0 or -inf."""
    events = 0
    while True:
        now = step(x, state.parameters, state.rng, now, until)
        if not now <= until or events > state.most_events:
            break
        events += 1
        if events & _POLL == 0 and stopped(state.stop):
            break
    state.events += events
    state.cut_short += events > state.most_events
    return 0.0 if now > until else -inf


@inlined
def _move(state: FilterState, particles: FloatMatrix, now: float, row: int) -> None:
    """Move all particles from `now` to the row's time, and add log p / q to their log weights."""
    until, observed_at = state.data.times[row], state.data.times[state.targets[row]]
    if IN_LANES:
        move_in_lanes(state, particles, now, until)
    else:
        for i in range(state.particles):
            if stopped(state.stop):
                return
            if GUIDED:
                state.weights[i] += move_guided(state, particles[i], now, until, observed_at)
            else:
                state.weights[i] += _move_bootstrap(state, particles[i], now, until)


@inlined
def _resample(state: FilterState, particles: FloatMatrix, row: int) -> float:
    """Weight the particles by the row, and draw the ancestors. Returns the log mean weight."""
    weights, count, best, total = state.weights, state.particles, -inf, 0.0
    for i in range(count):
        weights[i] += log_weight(state.data, particles[i])
        best = select(weights[i] > best, weights[i], best)
    for i in range(count):
        weights[i] = exp(weights[i] - best)
    for i in range(count):
        total += weights[i]
        weights[i] = total

    ancestors, ancestor = state.ancestors[row % state.depth], 0
    shift, spacing = uniform(state.rng), total / count
    for i in range(count):
        while weights[ancestor] < (i + shift) * spacing and ancestor + 1 < count:
            ancestor += 1
        ancestors[i] = ancestor
    fill(weights, count, 0.0)
    return best + log(spacing) if best > -inf else -inf


def run_filter(state: FilterState) -> None:
    """Filter all the rows. It fills in `terms`, the counts and, if `traced`, the `path`."""
    prepare(state.parameters)
    seed(state.rng, state.key)
    if IN_LANES:
        seed_lanes(state)
    for row in range(state.rows):
        particles = state.history[row % state.depth]
        _descend(state, row, particles)
        enter_row(state.data, state.targets[row])
        now = 0.0 if row == 0 or state.snapshots else state.data.times[row - 1]
        _move(state, particles, now, row)
        if stopped(state.stop):
            return
        if state.targets[row] != row:  # only recorded, so the weights carry over to the next row
            for i in range(state.particles):
                state.ancestors[row % state.depth, i] = i
            continue
        state.terms[row] = _resample(state, particles, row)
        if state.terms[row] == -inf:
            state.vanished_at = row if state.vanished_at < 0 else state.vanished_at
            if not state.snapshots:
                return
        if row == state.last_observed:  # a forecast goes on from one draw of the filter
            ancestors = state.ancestors[row % state.depth]
            ancestors[0] = ancestors[below(state.rng, state.particles)]
            state.particles, state.most_events = 1, max(state.most_events, _FORECAST_EVENTS)

    # The lineage of one resampled particle is a draw from the smoothing distribution.
    chosen = below(state.rng, state.particles)
    for row in range(state.rows - 1 if state.traced else -1, -1, -1):
        chosen = below(state.rng, state.particles) if state.snapshots else chosen
        chosen = state.ancestors[row, chosen]
        copy(state.history[row, chosen], state.path[row], VARIABLES)
