"""Steps 2 and 3b of Algorithm 3.3, which take a first path on to the next observation."""

from ssfw.kernel import exponential, inlined, select
from ssfw_plugins._lib.observations.kernel_data import log_likelihood
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, add_jump, copy_state
from ssfw_plugins.estimators.inference.path_mcmc.density import find_rates
from ssfw_plugins.estimators.inference.path_mcmc.draws import pick
from ssfw_plugins.estimators.inference.path_mcmc.events import append
from ssfw_plugins.estimators.inference.path_mcmc.state import PathState


@inlined
def extend(chain: PathState, tries: int) -> None:
    """Simulate continuations from the state `chain.entry`, and keep the likeliest."""
    network, data, path = chain.network, chain.data, chain.path
    new, x, rates = chain.work.new, chain.work.x, chain.work.rates
    index, kept = chain.observations - 1, path.count
    start, end = data.times[index - 1] if index else 0.0, data.times[index]

    best = log_likelihood(data, index, chain.entry, network.parameters)
    for _ in range(tries):
        copy_state(chain.entry, x)
        now, count = start, 0
        while count < (chain.capacity - kept) // 2:
            total = find_rates(network, x, rates)
            if kept == 0:  # nothing is known of the rates yet, so all that can fire are alike
                total *= 0.0  # which keeps a NaN
                for j in range(REACTIONS):
                    rates[j] = select(rates[j] > 0.0, 1.0 / (end - start), 0.0)
                    total += rates[j]
            now += exponential(chain.rng) / total
            if not now < end:
                break
            fired = pick(rates, REACTIONS, total, chain.rng)
            new.times[count], new.reactions[count] = now, fired
            add_jump(x, network.jumps[fired])
            count += 1

        likelihood = log_likelihood(data, index, x, network.parameters)
        if now >= end and likelihood > best:
            best, path.count = likelihood, kept
            append(path, new, 0, count)
