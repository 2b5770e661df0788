"""The rates of a network, and the joint density (3.3) of a path and the data."""

from typing import NamedTuple

from ssfw.kernel import Floats, called, generated, inf, inlined, lgamma, log, nan, select
from ssfw_plugins._lib.observations.kernel_data import log_likelihood
from ssfw_plugins._lib.observations.kernel_steps import (
    REACTIONS,
    VARIABLES,
    InitialKind,
    add_jump,
    copy_state,
)
from ssfw_plugins.estimators.inference.path_mcmc.events import Events
from ssfw_plugins.estimators.inference.path_mcmc.state import (
    KNOWN,
    HazardModel,
    InitialPrior,
    PathState,
)


class TimeSpan(NamedTuple):
    """A stretch [a, b] of time, which has the observations `first_seen` to `last_seen` - 1."""

    start: float
    end: float
    first_seen: int
    last_seen: int


@generated
def factors(x: Floats, p: Floats, now: float, out: Floats, first: int) -> None:
    """Store each reaction's factor h_j(x) in `out`, from `first` on."""


@inlined
def find_rates(network: HazardModel, x: Floats, rates: Floats) -> float:
    """Store each rate mu_j at `x`, and return their total mu_0. It is NaN if one is not valid."""
    factors(x, network.parameters, 0.0, rates, 0)
    total = 0.0
    for j in range(REACTIONS):
        rate = rates[j] = rates[j] * network.constants[j]
        total += select(rate >= 0.0, rate, nan)
    return total


@inlined
def set_constants(network: HazardModel, values: Floats, shrinkage: float) -> None:
    """Give each reaction the value of its unknown rate."""
    for j in range(REACTIONS):
        if network.unknown_of[j] != KNOWN:
            network.constants[j] = values[network.unknown_of[j]] * shrinkage


@called
def replay(network: HazardModel, x: Floats, events: Events, first: int, last: int) -> None:
    """Take `x` through the events `first` to `last` - 1."""
    for k in range(first, last):
        add_jump(x, network.jumps[events.reactions[k]])


@called
def log_initial_density(initial: InitialPrior, x: Floats) -> float:
    """log f_0(x) up to a constant, for the species whose start is random."""
    total = 0.0
    for i in range(VARIABLES):
        count = x[i]
        if initial.kinds[i] == InitialKind.poisson:
            if not count >= 0.0:
                return -inf
            total += select(count == 0.0, 0.0, count * log(initial.low[i])) - lgamma(count + 1.0)
        elif (
            initial.kinds[i] == InitialKind.uniform
            and not initial.low[i] <= count <= initial.high[i]
        ):
            return -inf
    return total


@called
def log_density(chain: PathState, events: Events, start: Floats, interval: TimeSpan) -> float:
    """log(psi g) in (3.12), for events that lead on from the state `start`.

    The path's density psi is the product of the rates that fired, times exp(-integral of mu_0).
    The density g is that of the interval's observations.
    """
    network, data, x, rates = chain.network, chain.data, chain.work.x, chain.work.rates
    copy_state(start, x)
    now, index, count = interval.start, interval.first_seen, events.count
    total, product = 0.0, 1.0
    for k in range(count + 1):
        later = events.times[k] if k < count else interval.end
        while index < interval.last_seen and (data.times[index] < later or k == count):
            total += log_likelihood(data, index, x, network.parameters)
            index += 1

        total -= find_rates(network, x, rates) * (later - now)
        if k < count:
            fired = events.reactions[k]
            product *= rates[fired]
            if not 1e-100 < product < 1e100:  # one logarithm does for many events
                total, product = total + log(product), 1.0
            add_jump(x, network.jumps[fired])
        if not total > -inf:
            return -inf
        now = later
    return total + log(product)
