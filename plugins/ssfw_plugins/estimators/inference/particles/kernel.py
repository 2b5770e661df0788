"""A particle filter with systematic resampling at every observation.

The product of the mean weights is an unbiased estimate of the likelihood.
"""

from ssfw.kernel import (
    Floats,
    begin,
    below,
    exp,
    exponential,
    floor,
    generated,
    inf,
    inlined,
    log,
    minimum,
    per_model,
    prepare,
    seed,
    select,
    step,
    stopped,
    uniform,
)
from ssfw_plugins.estimators.inference.common import VARIABLES, StartLaw, copy, copy_state
from ssfw_plugins.estimators.inference.data import log_likelihood
from ssfw_plugins.estimators.inference.particles.guided import move_guided
from ssfw_plugins.estimators.inference.particles.state import Filtering

STATE_SIZE: int = per_model()
CAN_GUIDE: bool = per_model()
_LARGEST_MEAN = 1e6  # of a Poisson start, whose draw takes a time in proportion


@generated
def initial_bounds(x: Floats, p: Floats, now: float, out: Floats, first: int) -> None:
    """Store `Filtering.start_bounds` in `out`, from `first` on."""


@inlined
def _draw_start(state: Filtering) -> None:
    x, rng, bounds = state.x, state.rng, state.start_bounds
    initial_bounds(x, state.parameters, 0.0, bounds, 0)
    for i in range(VARIABLES):
        law, low, high = state.start_laws[i], bounds[2 * i], bounds[2 * i + 1]
        if law == StartLaw.poisson:
            x[i], elapsed = 0.0, exponential(rng)
            while elapsed < minimum(low, _LARGEST_MEAN):
                x[i] += 1.0
                elapsed += exponential(rng)
        elif law == StartLaw.uniform:
            x[i] = floor(low + 0.5) + floor(uniform(rng) * floor(high - low + 1.5))
        else:
            x[i] = floor(low + 0.5) if law == StartLaw.fixed_count else low
    begin(x, state.parameters, rng)


@inlined
def _move_blind(state: Filtering, now: float, until: float) -> float:
    """Move the particle by the model's own law. Returns the log of its weight."""
    events = 0
    while True:
        now = step(state.x, state.parameters, state.rng, now, until)
        if not now <= until or events > state.most_events:
            break
        events += 1
    state.events += events
    state.cut_short += events > state.most_events
    return 0.0 if now > until else -inf


@inlined
def _resample(state: Filtering, index: int, best: float) -> float:
    """Draw the survivors from the log weights, of which `best` is the largest.

    Returns the log of the mean weight.
    """
    weights, count, total = state.weights, state.particles, 0.0
    for i in range(count):
        total += exp(weights[i] - best)
        weights[i] = total

    shift, survivor = uniform(state.rng), 0
    for i in range(count):
        while weights[survivor] < (i + shift) / count * total and survivor + 1 < count:
            survivor += 1
        state.survivors[index, i] = survivor
    return best + log(total / count)


def run_filter(state: Filtering) -> None:
    x, now = state.x, 0.0
    prepare(state.parameters)
    seed(state.rng, state.key)
    for index in range(state.observations):
        until, best = state.data.times[index], -inf
        for i in range(state.particles):
            if stopped(state.stop):
                return
            if index == 0:
                _draw_start(state)
            else:
                copy(state.history[index - 1, state.survivors[index - 1, i]], x, STATE_SIZE)

            if CAN_GUIDE and state.guided and until > now:
                weight = move_guided(state, now, index)
            else:
                weight = _move_blind(state, now, until)
            weight += log_likelihood(state.data, index, x, state.parameters)
            state.weights[i], best = weight, select(weight > best, weight, best)
            copy(x, state.history[index, i], STATE_SIZE)

        if best == -inf:
            state.log_likelihood, state.vanished_at = -inf, index
            return
        state.log_likelihood += _resample(state, index, best)
        now = until

    # The ancestors of one survivor are a draw of the path.
    chosen = below(state.rng, state.particles)
    for index in range(state.observations - 1, -1, -1):
        chosen = state.survivors[index, chosen]
        copy_state(state.history[index, chosen], state.path[index])
