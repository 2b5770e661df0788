"""Steps 2 and 3 of Algorithm 3.1: draws of the rates and the noise precision, given the path."""

from ssfw.kernel import (
    below,
    called,
    exp,
    floor,
    inf,
    inlined,
    log,
    maximum,
    per_model,
    select,
    standard_gamma,
    uniform,
)
from ssfw_plugins._lib.observations.kernel_data import OBSERVABLES, observe
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, add_jump, copy, copy_state
from ssfw_plugins.estimators.inference.path_mcmc.density import (
    factors,
    log_initial_density,
    set_constants,
)
from ssfw_plugins.estimators.inference.path_mcmc.draws import accepts, random_sign
from ssfw_plugins.estimators.inference.path_mcmc.moves import Move
from ssfw_plugins.estimators.inference.path_mcmc.state import KNOWN, UNKNOWNS, PathState

HIDDEN_STARTS: int = per_model()
REVERSIBLE_PAIRS: int = per_model()
_REFLECT = 0.9  # the probability of reflecting a pair's sum; a fresh draw keeps the chain ergodic


@called
def _full_conditionals(chain: PathState) -> float:
    """Work out each unknown's Gamma full conditional, and the states at the observations.

    By (3.4), a rate's shape gains its firings, and its rate gains the integral of its factors. The
    noise precision's shape gains 1 / 2 for each value, and its rate gains half the squared error.

    Where there are hidden starts, it returns the path's log density with the unknown rates
    integrated out, less the terms that the totals fix.
    """
    network, data, path, work = chain.network, chain.data, chain.path, chain.work
    shapes, rates, x, h = work.gamma_shapes, work.gamma_rates, work.x, work.rates
    for u in range(UNKNOWNS + 1):
        shapes[u], rates[u] = chain.priors[u, 0], chain.priors[u, 1]

    copy_state(chain.origin, x)
    now, k = 0.0, 0
    total, product = log_initial_density(chain.initial, x), 1.0
    for index in range(chain.observations):
        while True:
            fires = k < path.count and path.times[k] <= data.times[index]
            later = path.times[k] if fires else data.times[index]
            factors(x, network.parameters, 0.0, h, 0)
            for j in range(REACTIONS):
                u, exposure = network.unknown_of[j], h[j] * (later - now)
                if u != KNOWN:
                    rates[u] += exposure
                if HIDDEN_STARTS:
                    total -= select(h[j] >= 0.0, select(u == KNOWN, exposure, 0.0), inf)
            now = later
            if not fires:
                break

            fired = path.reactions[k]
            if network.unknown_of[fired] != KNOWN:
                shapes[network.unknown_of[fired]] += 1.0
            if HIDDEN_STARTS:
                product *= h[fired]
                if not 1e-100 < product < 1e100:  # one logarithm does for many events
                    total, product = total + log(product), 1.0
            add_jump(x, network.jumps[fired])
            k += 1

        copy_state(x, chain.states[index])
        observe(x, network.parameters, 0.0, data.true_values, 0)
        for column in range(OBSERVABLES):
            error = data.values[index, column] - data.true_values[column]
            if error == error:
                shapes[UNKNOWNS] += 0.5
                rates[UNKNOWNS] += 0.5 * error * error

    for u in range(UNKNOWNS):
        total -= shapes[u] * log(rates[u])
    return total + log(product)


@inlined
def _shift_level(chain: PathState) -> bool:
    """Try to shift the whole path of a hidden species. Returns whether that was accepted.

    A hidden count trades off against its rates, so they are integrated out for this move. It leaves
    the full conditionals of the path that stays.
    """
    rng, origin = chain.rng, chain.origin
    species = chain.initial.hidden[below(rng, HIDDEN_STARTS)]
    shift = random_sign(rng) * floor(exp(2.0 * uniform(rng)))

    origin[species] += shift
    possible = log_initial_density(chain.initial, origin) > -inf
    proposed = _full_conditionals(chain) if possible else -inf
    origin[species] -= shift
    accepted = accepts(proposed - _full_conditionals(chain), rng)

    chain.tally[Move.level, 0] += accepted
    chain.tally[Move.level, 1] += 1.0
    if accepted:
        origin[species] += shift
        _full_conditionals(chain)
    return accepted


@inlined
def _reflect_sum(chain: PathState, a: int, b: int, shifted: bool) -> None:
    """Keep the new ratio of a reversible pair, in coordinates like (3.17), and overrelax its sum.

    The sum s, weighted by the full conditionals' rates, is Gamma(a, 1) whatever the ratio, where a
    is the sum of their shapes. Its previous value is reflected to a^2 / s, with a
    Metropolis-Hastings test. That speeds the slow drift of the totals.
    """
    values, previous, rates = chain.values, chain.work.previous_values, chain.work.gamma_rates
    total = previous[a] * rates[a] + previous[b] * rates[b]
    shape = chain.work.gamma_shapes[a] + chain.work.gamma_shapes[b]
    if uniform(chain.rng) < _REFLECT and total > 0.0 and not shifted:
        reflected = shape * shape / total
        if accepts(shape * log(reflected / total) - (reflected - total), chain.rng):
            total = reflected
        factor = total / (values[a] * rates[a] + values[b] * rates[b])
        values[a] *= factor
        values[b] *= factor


@called
def draw_values(chain: PathState, count: int) -> None:
    """Draw the first `count` unknowns from the Gamma distributions in the workspace."""
    shapes, rates = chain.work.gamma_shapes, chain.work.gamma_rates
    for u in range(count):
        chain.values[u] = maximum(standard_gamma(chain.rng, shapes[u]) / rates[u], 1e-200)


@inlined
def update_unknowns(chain: PathState) -> None:
    """Draw the rates and the noise precision given the path, and store them in the chain."""
    shifted = False
    if HIDDEN_STARTS:
        shifted = _shift_level(chain)
    else:
        _full_conditionals(chain)

    copy(chain.values, chain.work.previous_values, UNKNOWNS)
    draw_values(chain, UNKNOWNS + 1)
    if REVERSIBLE_PAIRS:
        pairs = chain.network.reversible_pairs
        for pair in range(REVERSIBLE_PAIRS):
            _reflect_sum(chain, pairs[pair, 0], pairs[pair, 1], shifted)

    set_constants(chain.network, chain.values, chain.shrinkage)
    if chain.data.noise.unknown:
        chain.data.noise.variance = 1.0 / chain.values[UNKNOWNS]
