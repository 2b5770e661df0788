"""Choose a path from the pools by forward filtering and backward sampling, and the rates too."""

from ssfw.kernel import below, called, exp, inf, inlined, log, standard_gamma
from ssfw_plugins._lib.observations.kernel_steps import VARIABLES, InitialKind, fill
from ssfw_plugins.estimators.inference.path_mcmc.density import log_initial_density, set_constants
from ssfw_plugins.estimators.inference.path_mcmc.draws import pick
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.state import VARYING, Ensemble, along
from ssfw_plugins.estimators.inference.path_mcmc.events import append
from ssfw_plugins.estimators.inference.path_mcmc.gibbs import draw_values
from ssfw_plugins.estimators.inference.path_mcmc.moves import Move
from ssfw_plugins.estimators.inference.path_mcmc.state import UNKNOWNS, PathState

_ROUNDS = 8  # of path and rates, on one set of pools; a round costs far less than the pools


@inlined
def guess_rates(chain: PathState, ensemble: Ensemble) -> None:
    """Choose the line, and the rates at which to make the pools.

    Pools made at the present rates would fix them. This noisy guess leaves them free, and Gamma.
    """
    guess = ensemble.guess
    ensemble.line = below(chain.rng, ensemble.lines.count)
    for u in range(UNKNOWNS):
        guess.rates[u] = chain.values[u] * guess.ties[u] / standard_gamma(chain.rng, guess.ties[u])
    set_constants(chain.network, guess.rates, 1.0)


@called
def _filter_forward(ensemble: Ensemble) -> bool:
    """Find the distribution of the lane at each cut. Returns whether its weights stayed in range.

    From a lane, a variant weighs its share times its density at the rates over that at the guess.
    The log of that ratio is the sum of firings * log(rate / guess) - exposure * (rate - guess).
    """
    guess, pools, cuts, lanes = ensemble.guess, ensemble.pools, ensemble.cuts, ensemble.lanes.count
    for cut in range(ensemble.segments):
        here, there = cuts.weights[cut], cuts.weights[cut + 1]
        fill(there, lanes, 0.0)

        for variant in range(cuts.first_variants[cut], cuts.first_variants[cut + 1]):
            common, flows, shares = 0.0, pools.flows[variant], pools.shares[variant]
            for u in range(UNKNOWNS):
                gain = pools.firings[variant, u] * guess.log_ratios[u]
                common += gain - pools.exposures[variant, u] * guess.excesses[u]
            fill(flows, lanes, common)
            for place in range(VARYING):
                excess = guess.excesses[ensemble.lines.varying[place]]
                for lane in range(lanes):
                    flows[lane] -= excess * pools.lane_exposures[variant, place, lane]

            copies, change = pools.copies[variant], pools.lane_changes[variant]
            for lane in range(lanes):
                flows[lane] = copies * here[lane] * (shares[lane] * exp(flows[lane]))
            for lane in range(max(0, -change), min(lanes, lanes - change)):
                there[lane + change] += flows[lane]

        total = 0.0
        for lane in range(lanes):
            total += there[lane]
        if not 0.0 < total < inf:
            return False
        for lane in range(lanes):
            there[lane] *= 1.0 / total
    return True


@called
def _sample_backward(chain: PathState, ensemble: Ensemble) -> None:
    """Choose a variant for each segment, and add its firings and exposures to the Gamma priors."""
    pools, cuts, lanes, work = ensemble.pools, ensemble.cuts, ensemble.lanes.count, chain.work
    lane = pick(cuts.weights[ensemble.segments], lanes, 1.0, chain.rng)
    for cut in range(ensemble.segments - 1, -1, -1):
        first, last, total = cuts.first_variants[cut], cuts.first_variants[cut + 1], 0.0
        for variant in range(first, last):
            source = lane - pools.lane_changes[variant]
            flow = pools.flows[variant, source] if 0 <= source < lanes else 0.0
            pools.backward_weights[variant - first] = flow
            total += flow
        chosen = cuts.chosen[cut] = first + pick(
            pools.backward_weights, last - first, total, chain.rng
        )
        lane -= pools.lane_changes[chosen]

        for u in range(UNKNOWNS):
            work.gamma_shapes[u] += pools.firings[chosen, u]
            work.gamma_rates[u] += pools.exposures[chosen, u]
        for place in range(VARYING):
            u = ensemble.lines.varying[place]
            work.gamma_rates[u] += pools.lane_exposures[chosen, place, lane]
    ensemble.start_lane = lane


@called
def choose(chain: PathState, ensemble: Ensemble) -> None:
    """Draw the path from the pools and the rates from the path, in turn, and keep the last."""
    guess, pools, cuts, base = ensemble.guess, ensemble.pools, ensemble.cuts, ensemble.lanes.base
    initial, origin, x = chain.initial, chain.origin, chain.work.x

    # The lanes at time 0 are weighted by the distribution of the initial state.
    along(ensemble, origin, -ensemble.start_lane, base)
    own = log_initial_density(initial, origin)
    for lane in range(ensemble.lanes.count):
        along(ensemble, base, 1.0 * lane, x)
        weight = exp(log_initial_density(initial, x) - own)
        for i in range(VARIABLES):
            kind = initial.kinds[i]
            fixed = kind != InitialKind.poisson and kind != InitialKind.uniform
            if fixed and x[i] != origin[i]:
                weight = 0.0
        cuts.weights[0, lane] = weight

    for _ in range(_ROUNDS):
        for u in range(UNKNOWNS):
            guess.excesses[u] = chain.values[u] - guess.rates[u]
            guess.log_ratios[u] = log(chain.values[u] / guess.rates[u])
            chain.work.gamma_shapes[u] = chain.priors[u, 0] + guess.ties[u]
            chain.work.gamma_rates[u] = chain.priors[u, 1] + guess.ties[u] / guess.rates[u]
        if not _filter_forward(ensemble):
            break
        _sample_backward(chain, ensemble)
        draw_values(chain, UNKNOWNS)

    size = 0
    for cut in range(ensemble.segments):
        size += pools.first_events[cuts.chosen[cut] + 1] - pools.first_events[cuts.chosen[cut]]
    if size > chain.capacity:
        return
    along(ensemble, base, ensemble.start_lane, origin)
    chain.path.count = 0
    for cut in range(ensemble.segments):
        chosen = cuts.chosen[cut]
        append(chain.path, pools.events, pools.first_events[chosen], pools.first_events[chosen + 1])
        chain.tally[Move.ensemble, 0] += chosen != cuts.first_variants[cut]
