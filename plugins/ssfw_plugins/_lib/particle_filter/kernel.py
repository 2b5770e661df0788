"""A particle filter with systematic resampling at every observation.

The product of the mean weights is an unbiased estimate of the likelihood.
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
from ssfw_plugins._lib.observations.kernel_steps import VARIABLES, StartLaw, copy, copy_state
from ssfw_plugins._lib.particle_filter.guided import move_guided
from ssfw_plugins._lib.particle_filter.lanes import move_in_lanes, seed_lanes
from ssfw_plugins._lib.particle_filter.observation import enter_row, log_weight
from ssfw_plugins._lib.particle_filter.state import Filtering

STATE_SIZE: int = per_model()
COUNTERS: int = per_model()
"""The last so many variables count firings."""
GUIDED: bool = per_model()
IN_LANES: bool = per_model()
RANDOM_START: bool = per_model()
_FORECAST_EVENTS = 2_000_000
_POLL = 4095  # steps between two looks at the flag that stops it


@inlined
def _draw_start(state: Filtering, x: Floats) -> None:
    for i in range(VARIABLES):
        law, low, high = state.start_laws[i], state.start_bounds[i, 0], state.start_bounds[i, 1]
        x[i] = floor(low + 0.5) if law != StartLaw.fixed_real else low
        if RANDOM_START:
            if law == StartLaw.poisson:
                x[i] = poisson(state.rng, low)
            elif law == StartLaw.uniform:
                x[i] += floor(uniform(state.rng) * floor(high - low + 1.5))
    begin(x, state.parameters, state.rng)


@inlined
def _descend(state: Filtering, row: int, particles: FloatMatrix) -> None:
    """Make this row's particles, from the survivors of the row before."""
    before = (row + state.depth - 1) % state.depth
    for i in range(state.particles):
        x = particles[i]
        if row == 0 or state.snapshots:
            _draw_start(state, x)
            continue
        copy(state.history[before, state.survivors[before, i]], x, STATE_SIZE)
        for counter in range(VARIABLES - COUNTERS, VARIABLES):
            x[counter] = select(state.resets[row - 1] != 0, 0.0, x[counter])


@inlined
def _move_blind(state: Filtering, x: Floats, now: float, until: float) -> float:
    """Move the particle by the model's own law. Returns the log of its weight."""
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
def _move(state: Filtering, particles: FloatMatrix, now: float, row: int) -> None:
    until, seen_at = state.data.times[row], state.data.times[state.targets[row]]
    if IN_LANES:
        move_in_lanes(state, particles, now, until)
    else:
        for i in range(state.particles):
            if stopped(state.stop):
                return
            if GUIDED:
                state.weights[i] += move_guided(state, particles[i], now, until, seen_at)
            else:
                state.weights[i] += _move_blind(state, particles[i], now, until)


@inlined
def _resample(state: Filtering, particles: FloatMatrix, row: int) -> float:
    """Weigh the particles by the row, and draw the survivors. Returns the log mean weight."""
    weights, count, best, total = state.weights, state.particles, -inf, 0.0
    for i in range(count):
        weights[i] += log_weight(state.data, particles[i])
        best = select(weights[i] > best, weights[i], best)
    for i in range(count):
        weights[i] = exp(weights[i] - best)
    for i in range(count):
        total += weights[i]
        weights[i] = total

    survivors, survivor = state.survivors[row % state.depth], 0
    shift, spacing = uniform(state.rng), total / count
    for i in range(count):
        while weights[survivor] < (i + shift) * spacing and survivor + 1 < count:
            survivor += 1
        survivors[i] = survivor
    for i in range(count):
        weights[i] = 0.0
    return best + log(spacing) if best > -inf else -inf


def run_filter(state: Filtering) -> None:
    prepare(state.parameters)
    seed(state.rng, state.key)
    if IN_LANES:
        seed_lanes(state)
    for row in range(state.rows):
        particles = state.history[row % state.depth]
        _descend(state, row, particles)
        enter_row(state.data, state.targets[row])
        _move(
            state, particles, 0.0 if row == 0 or state.snapshots else state.data.times[row - 1], row
        )
        if stopped(state.stop):
            return
        if state.targets[row] != row:
            for i in range(state.particles):
                state.survivors[row % state.depth, i] = i
            continue
        state.terms[row] = _resample(state, particles, row)
        if state.terms[row] == -inf:
            state.vanished_at = row if state.vanished_at < 0 else state.vanished_at
            if not state.snapshots:
                return
        if row == state.last_seen:
            survivors = state.survivors[row % state.depth]
            survivors[0] = survivors[below(state.rng, state.particles)]
            state.particles, state.most_events = 1, max(state.most_events, _FORECAST_EVENTS)

    # The ancestors of one survivor are a draw of the path.
    chosen = below(state.rng, state.particles)
    for row in range(state.rows - 1 if state.traced else -1, -1, -1):
        chosen = below(state.rng, state.particles) if state.snapshots else chosen
        chosen = state.survivors[row, chosen]
        copy_state(state.history[row, chosen], state.path[row])
