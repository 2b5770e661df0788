"""Make a pool of variants for each segment."""

from ssfw.kernel import below, called, floor, int64, select, uniform
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, copy_state
from ssfw_plugins.estimators.inference.path_mcmc.density import TimeSpan, log_density, replay
from ssfw_plugins.estimators.inference.path_mcmc.draws import accepts, pick, random_sign
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.shares import sufficient_statistics
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.state import MEMBERS, Ensemble, along
from ssfw_plugins.estimators.inference.path_mcmc.events import append, assign, first_after
from ssfw_plugins.estimators.inference.path_mcmc.proposals import Piece, count_firings, edit
from ssfw_plugins.estimators.inference.path_mcmc.state import PathState

_STEPS = 8  # from one member of a pool to the next; more make them differ more, at more cost


@called
def _metropolis_edits(chain: PathState, ensemble: Ensemble, segment: TimeSpan) -> bool:
    """Edit the workspace's old events by Metropolis steps, from `chain.entry` to any lane.

    Returns whether any step was accepted.
    """
    work, rng, lines, totals = chain.work, chain.rng, ensemble.lines, ensemble.pools.totals
    old, new = work.old, work.new
    first_way, last_way = lines.first_ways[ensemble.line], lines.first_ways[ensemble.line + 1]
    count_firings(old, 0, old.count, totals)

    chain.events_scored += old.count * _STEPS
    current, moved = log_density(chain, old, chain.entry, segment), False
    for _ in range(_STEPS):
        way = lines.ways[first_way + below(rng, last_way - first_way)]
        sign, size, possible = random_sign(rng), 0, True
        for j in range(REACTIONS):
            total = totals[j] + sign * way[j]
            work.old_totals[j], work.new_totals[j] = totals[j], total
            size, possible = size + int64(total), possible & (total >= 0.0)
        if not possible or size > chain.capacity:
            continue

        new.count = 0
        whole = Piece(start=segment.start, end=segment.end, first=0, size=old.count)
        log_ratio = edit(chain, old, whole, new)
        proposed = log_density(chain, new, chain.entry, segment)
        if accepts(proposed - current + log_ratio, rng):
            assign(old, new, 0, new.count)
            current, moved = proposed, True
            for j in range(REACTIONS):
                totals[j] += sign * way[j]
    return moved


@called
def fill_pools(chain: PathState, ensemble: Ensemble) -> bool:
    """Run a reversible chain on each segment, both ways from the path's own events.

    These thus have a random place among the members. Returns whether there was room.
    """
    path, old, rng = chain.path, chain.work.old, chain.rng
    lanes, pools, cuts = ensemble.lanes, ensemble.pools, ensemble.cuts
    axis = ensemble.lines.axes[ensemble.line]
    stride = ensemble.lines.directions[ensemble.line, axis]
    # Lanes are cells of a grid. Lanes centred on the present count would give it away.
    phase = select(uniform(rng) < 0.5, 0.0, floor(uniform(rng) * lanes.count))

    copy_state(chain.origin, chain.entry)
    pools.events.count, read, variants, own_variant = 0, 0, 0, 0
    for cut in range(ensemble.segments + 1):
        cell = floor(chain.entry[axis] / stride) - phase
        own_lane = cell - lanes.count * floor(cell / lanes.count)
        along(ensemble, chain.entry, -own_lane, lanes.base)
        for ended in range(own_variant, variants):
            pools.lane_changes[ended] = int64((pools.end_counts[ended] - lanes.base[axis]) / stride)
        cuts.first_variants[cut] = cuts.chosen[cut] = variants
        if cut == 0:
            ensemble.start_lane = own_lane
        if cut == ensemble.segments:
            break

        segment = TimeSpan(cuts.times[cut], cuts.times[cut + 1], 0, 0)  # with no observations
        first, read = read, first_after(path, read, segment.end)
        assign(old, path, first, read)
        own_variant = latest = variants
        turn = 1 + below(rng, MEMBERS)  # the member with which the chain goes the other way
        for member in range(MEMBERS):
            if member:
                latest = select(member == turn, own_variant, latest)
                bounds = pools.first_events
                assign(old, pools.events, bounds[latest], bounds[latest + 1])
                lane = pick(pools.shares[latest], lanes.count, 1.0, rng)
                along(ensemble, lanes.base, 1.0 * lane, chain.entry)
                if not _metropolis_edits(chain, ensemble, segment):
                    pools.copies[latest] += 1.0
                    continue

            if pools.events.count + old.count > MEMBERS * chain.capacity:
                return False
            append(pools.events, old, 0, old.count)
            latest, variants = variants, variants + 1
            pools.first_events[variants], pools.copies[latest] = pools.events.count, 1.0
            sufficient_statistics(chain, ensemble, old, segment, latest)

        along(ensemble, lanes.base, own_lane, chain.entry)
        replay(chain.network, chain.entry, path, first, read)
    return True
