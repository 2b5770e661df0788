"""Proposals for the events on a piece of time, given how often each reaction is to fire.

`dirichlet` and `poisson` renew the piece (section 3.4.2), and are called alike. With `draw` they
add new events to the list, and otherwise they take those that are there. They return the log
density q of proposing these events. They take the state `x` from the piece's start to its end,
and may use up the totals.
"""

from typing import NamedTuple

from ssfw.kernel import (
    Floats,
    called,
    inf,
    inlined,
    int64,
    lgamma,
    log,
    maximum,
    per_model,
    select,
    sqrt,
    standard_gamma,
    tail,
    uniform,
)
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, add_jump, fill
from ssfw_plugins.estimators.inference.path_mcmc.density import find_rates
from ssfw_plugins.estimators.inference.path_mcmc.draws import pick
from ssfw_plugins.estimators.inference.path_mcmc.events import Events, insert
from ssfw_plugins.estimators.inference.path_mcmc.state import PathState

DIRICHLET: bool = per_model()


class Piece(NamedTuple):
    """A stretch of time, whose events are the `size` of a list from `first` on."""

    start: float
    end: float
    first: int
    size: int


@inlined
def count_firings(events: Events, first: int, last: int, totals: Floats) -> None:
    """Store how often each reaction fires in the events `first` to `last` - 1."""
    fill(totals, REACTIONS, 0.0)
    for k in range(first, last):
        totals[events.reactions[k]] += 1.0


@called
def dirichlet(
    chain: PathState, events: Events, piece: Piece, totals: Floats, x: Floats, draw: bool
) -> float:
    """Algorithm 3.2, with the density of section 3.4.3."""
    network, weights, mean_waits = chain.network, chain.work.rates, chain.work.mean_waits
    times, reactions = tail(events.times, piece.first), tail(events.reactions, piece.first)
    count, span = piece.size, piece.end - piece.start
    if draw:
        events.count += count

    # Step 2 puts the reactions in order. By (3.8), one that can fire weighs its firings to come.
    total, wait_sum, square_sum = 0.0, 0.0, 0.0
    for k in range(count + 1):
        # A floor on the rate, as the last state may be one that nothing leaves.
        wait = mean_waits[k] = 1.0 / maximum(find_rates(network, x, weights), 1.0 / span)
        wait_sum += wait
        square_sum += wait * wait
        if k == count:
            break
        weight = 0.0
        for j in range(REACTIONS):
            weights[j] = select(weights[j] > 0.0, totals[j], 0.0)
            weight += weights[j]
        if weight == 0.0:
            return -inf
        if draw:
            reactions[k] = pick(weights, REACTIONS, weight, chain.rng)
        fired = reactions[k]
        total += log(weights[fired] / weight)
        totals[fired] -= 1.0
        add_jump(x, network.jumps[fired])
    if wait_sum != wait_sum:  # a rate was not valid
        return -inf
    if count == 0:
        return total

    # Step 3 gives the waits a Dirichlet distribution with the shapes (3.9), from Gamma draws.
    if draw:
        elapsed = 0.0
        for k in range(count + 1):
            elapsed += standard_gamma(chain.rng, mean_waits[k] * wait_sum / square_sum)
            if k < count:
                times[k] = elapsed
        for k in range(count):
            times[k] = piece.start + span * times[k] / elapsed

    now = piece.start
    for k in range(count + 1):
        later = times[k] if k < count else piece.end
        if not later > now:
            return -inf
        shape = mean_waits[k] * wait_sum / square_sum
        total += (shape - 1.0) * log((later - now) / span) - lgamma(shape)
        now = later
    return total + lgamma(wait_sum * wait_sum / square_sum) - count * log(span)


@called
def poisson(
    chain: PathState, events: Events, piece: Piece, totals: Floats, x: Floats, draw: bool
) -> float:
    """Independent Poisson processes with these totals, and the linear intensities (3.7).

    With the piece scaled to (0, 1), a reaction's times have the density a + 2 (1 - a) u, where a
    is its rate at the start over the mean of its rates at the two ends.
    """
    network, start_rates, end_rates = chain.network, chain.work.start_rates, chain.work.rates
    find_rates(network, x, start_rates)
    for j in range(REACTIONS):
        for _ in range(int64(totals[j])):
            add_jump(x, network.jumps[j])
    find_rates(network, x, end_rates)

    span = piece.end - piece.start
    total = -piece.size * log(span)
    for j in range(REACTIONS):
        before, after = start_rates[j], end_rates[j]
        valid = (before >= 0.0) & (after >= 0.0) & (before + after > 0.0)
        a = start_rates[j] = select(valid, 2.0 * before / (before + after), 1.0)
        total += lgamma(totals[j] + 1.0)
        for _ in range(int64(totals[j]) if draw else 0):
            quantile = uniform(chain.rng)
            u = 2.0 * quantile / (a + sqrt(a * a + 4.0 * (1.0 - a) * quantile))
            insert(events, piece.first, piece.start + u * span, j)

    for k in range(piece.first, piece.first + piece.size):
        a = start_rates[events.reactions[k]]
        total += log(a + 2.0 * (1.0 - a) * (events.times[k] - piece.start) / span)
    return total


@called
def renew(
    chain: PathState, events: Events, piece: Piece, totals: Floats, x: Floats, draw: bool
) -> float:
    """Call the proposal that the method's option chose."""
    if DIRICHLET:
        return dirichlet(chain, events, piece, totals, x, draw)
    return poisson(chain, events, piece, totals, x, draw)


@called
def edit(chain: PathState, old: Events, piece: Piece, new: Events) -> float:
    """Add the piece's old events to `new`, less some at random and with others at uniform times.

    That leads from the workspace's old totals to its new ones, and uses both up. It returns the
    log of the reverse proposal's density over this one's.
    """
    have, want, span = chain.work.old_totals, chain.work.new_totals, piece.end - piece.start
    log_ratio = 0.0
    for j in range(REACTIONS):
        for fewer in range(int64(min(have[j], want[j])), int64(max(have[j], want[j]))):
            log_ratio += select(want[j] > have[j], 1.0, -1.0) * log(span / (fewer + 1.0))

    first = count = new.count
    for k in range(piece.first, piece.first + piece.size):
        j = old.reactions[k]
        if want[j] >= have[j] or uniform(chain.rng) * have[j] < want[j]:
            new.times[count], new.reactions[count] = old.times[k], j
            count += 1
            want[j] -= 1.0
        have[j] -= 1.0
    new.count = count

    for j in range(REACTIONS):
        for _ in range(int64(want[j])):
            insert(new, first, piece.start + uniform(chain.rng) * span, j)
    return log_ratio
