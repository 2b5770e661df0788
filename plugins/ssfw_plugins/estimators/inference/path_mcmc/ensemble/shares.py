"""The density of a variant from every lane at once. The loops over lanes are there to vectorise."""

from ssfw.kernel import FloatMatrix, Floats, called, exp, generated, inf, inlined, log, select
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, add_jump, copy_state
from ssfw_plugins.estimators.inference.path_mcmc.density import TimeSpan, factors
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.state import SENSITIVE, VARYING, Ensemble
from ssfw_plugins.estimators.inference.path_mcmc.events import Events
from ssfw_plugins.estimators.inference.path_mcmc.state import KNOWN, UNKNOWNS, PathState

_EVENTS_PER_LOG = 16
_NONE = -1  # in place of the reaction that fires


@generated
def lane_factors(
    x: Floats, p: Floats, line: Floats, steps: Floats, lanes: int, out: FloatMatrix
) -> None:
    """Store the factors at x + steps[lane] * line, as out[sensitive reaction, lane]."""


@inlined
def _wait_and_fire(ensemble: Ensemble, variant: int, wait: float, fired: int) -> None:
    """Add the sensitive reactions' part of one wait, and of the event that ends it."""
    lines, lanes, products = ensemble.lines, ensemble.lanes, ensemble.lanes.products
    for row in range(SENSITIVE):
        place, fires = lines.varying_of[row], lines.sensitive[row] == fired
        # The exposure of a known rate goes straight into the log density.
        sums = lanes.logs if place == KNOWN else ensemble.pools.lane_exposures[variant, place]
        span = -wait if place == KNOWN else wait
        for lane in range(lanes.count):
            factor = lanes.factors[row, lane]
            sums[lane] += factor * span
            products[lane] *= select(factor >= 0.0, select(fires, factor, 1.0), 0.0)


@inlined
def _normalise(ensemble: Ensemble, variant: int) -> None:
    """Finish the log densities at the guessed rates, and scale the densities to a sum of 1."""
    count, logs = ensemble.lanes.count, ensemble.lanes.logs
    shares, exposures = ensemble.pools.shares[variant], ensemble.pools.lane_exposures[variant]
    best = -inf
    for lane in range(count):
        value = logs[lane]
        for place in range(VARYING):
            value -= ensemble.guess.rates[ensemble.lines.varying[place]] * exposures[place, lane]
        if not -inf < value < inf:
            value = -inf
            for place in range(VARYING):
                exposures[place, lane] = 0.0
        logs[lane], best = value, select(value > best, value, best)

    total = 0.0
    for lane in range(count):
        shares[lane] = exp(logs[lane] - best)
    for lane in range(count):
        total += shares[lane]
    for lane in range(count):
        shares[lane] /= total


@called
def sufficient_statistics(
    chain: PathState, ensemble: Ensemble, events: Events, segment: TimeSpan, variant: int
) -> None:
    """Work out the firings, exposures, shares and end of the variant that has these events."""
    network, x, h = chain.network, chain.work.x, chain.work.rates
    lines, lanes, pools = ensemble.lines, ensemble.lanes, ensemble.pools
    line, logs, products = lines.directions[ensemble.line], lanes.logs, lanes.products
    for u in range(UNKNOWNS):
        pools.firings[variant, u] = pools.exposures[variant, u] = 0.0
    for lane in range(lanes.count):
        logs[lane], products[lane] = 0.0, 1.0
        for place in range(VARYING):
            pools.lane_exposures[variant, place, lane] = 0.0

    copy_state(lanes.base, x)
    now, count = segment.start, events.count
    for k in range(count + 1):
        later = events.times[k] if k < count else segment.end
        fired = events.reactions[k] if k < count else _NONE
        factors(x, network.parameters, 0.0, h, 0)
        for j in range(REACTIONS):
            if lines.steady_unknown_of[j] != KNOWN:
                pools.exposures[variant, lines.steady_unknown_of[j]] += h[j] * (later - now)

        lane_factors(x, network.parameters, line, lanes.steps, lanes.count, lanes.factors)
        _wait_and_fire(ensemble, variant, later - now, fired)
        if (k + 1) % _EVENTS_PER_LOG == 0 or k == count:
            for lane in range(lanes.count):
                logs[lane] += log(products[lane])
                products[lane] = 1.0

        if k < count:
            if network.unknown_of[fired] != KNOWN:
                pools.firings[variant, network.unknown_of[fired]] += 1.0
            add_jump(x, network.jumps[fired])
        now = later

    pools.end_counts[variant] = x[lines.axes[ensemble.line]]
    _normalise(ensemble, variant)
