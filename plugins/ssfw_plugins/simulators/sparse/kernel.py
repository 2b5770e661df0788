"""Gillespie's direct method on groups of reactions, with a graph of what each event changes."""

from ssfw.kernel import exponential, fabs, inf, inlined, int64, seed, select, stopped
from ssfw_plugins.simulators.sparse.accumulators import (
    KEEPS_INTEGRALS,
    KEEPS_MARTINGALES,
    KEEPS_TERMS,
    KEEPS_TOTALS,
    add_firing_to_terms,
    add_step_to_pairs,
    bring_up_to_date,
    restart,
    restart_terms,
    restart_totals,
    statistic,
    update_terms,
)
from ssfw_plugins.simulators.sparse.selection import (
    NO_REACTION,
    add_to_trees,
    choose_reaction,
    group_propensity,
)
from ssfw_plugins.simulators.sparse.state import SparseRun

# The running total of the propensities is summed anew before its rounding errors can matter:
# after this many events, and when it has fallen to this share of its peak.
_EVENTS_PER_SUM = 4096
_SHARE_OF_PEAK = 1e-4


def simulate_paths(run: SparseRun) -> None:
    """Draw a batch of paths, and record the wanted statistics at each output time."""
    network, path, wanted = run.network, run.path, run.wanted
    for number in range(run.path_count):
        seed(path.rng, run.keys[number])
        now = run.starts[network.species, number]
        valid = start_path(run, number, now)
        recorded, events, total, peak = 0, 0, 0.0, inf
        while True:
            if events % _EVENTS_PER_SUM == 0 or total < _SHARE_OF_PEAK * peak:
                total = 0.0
                for group in range(network.groups.count):
                    total += path.propensities[group]
                peak = total
            peak = select(total > peak, total, peak)
            valid &= total < inf
            if not valid or events > run.max_events or stopped(run.stop):
                run.events += events
                run.halted, run.invalid, run.halted_at = True, not valid, now
                return

            now += fabs(exponential(path.rng) / total)
            while recorded < run.time_count and run.times[recorded] < now:
                time = run.times[recorded]
                for row in range(wanted.count):
                    value = statistic(run, wanted.kinds[row], wanted.indices[row], time)
                    run.records[row, recorded, number] = value
                recorded += 1
            if recorded == run.time_count:
                break

            group, reaction = choose_reaction(network, path, total)
            if reaction == NO_REACTION:
                peak = inf  # so that the total is summed anew
                continue
            fire(run, group, reaction, now)
            total, valid = update_dependents(run, reaction, now, total)
            events += 1
        run.events += events


@inlined
def start_path(run: SparseRun, number: int, now: float) -> bool:
    """Set the counts and all that follows from them. Returns whether the propensities are valid."""
    network, path, kept = run.network, run.path, run.accumulators
    for node in range(network.nodes):
        path.tree[node] = 0.0
    for species in range(network.species + 1):
        path.x[species] = run.starts[species, number] if species < network.species else 1.0
        if path.x[species] != 0.0:
            add_to_trees(network.tree_entries, path.tree, species, path.x[species])
    valid = True
    for group in range(network.groups.count):
        path.search_order[group] = group
        path.propensities[group] = group_propensity(network.groups, path, group)
        valid &= path.propensities[group] >= 0.0

    if KEEPS_INTEGRALS:
        restart(kept.counts, network.species + 1, now)
    if KEEPS_MARTINGALES:
        restart(kept.martingales, network.groups.count, now)
    if KEEPS_TERMS:
        restart_terms(kept.terms, path, now)
    if KEEPS_TOTALS:
        restart_totals(kept.totals)
    return valid


@inlined
def fire(run: SparseRun, group: int, reaction: int, now: float) -> None:
    """Count the firing, and change the counts and the trees."""
    changes, path, kept = run.network.changes, run.path, run.accumulators
    if KEEPS_MARTINGALES:
        kept.martingales.sums[group] += 1.0
    if KEEPS_TOTALS:
        kept.totals.firings[reaction] += 1.0
    if KEEPS_TERMS:
        add_firing_to_terms(kept.terms, path, reaction)

    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        species, step = int64(changes.items[change]), float(changes.values[change])
        if KEEPS_INTEGRALS:
            bring_up_to_date(kept.counts, species, path.x[species], now)
        if KEEPS_TOTALS:
            add_step_to_pairs(run, species, step, now)
        path.x[species] += step
        add_to_trees(run.network.tree_entries, path.tree, species, step)


@inlined
def update_dependents(
    run: SparseRun, reaction: int, now: float, total: float
) -> tuple[float, bool]:
    """Work out anew what depends on the counts that a reaction changed.

    Returns the new total of the propensities, and whether they are valid.
    """
    network, path, kept = run.network, run.path, run.accumulators
    changes, dependents = network.changes, network.dependents
    valid = True
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        species = int64(changes.items[change])
        for entry in range(dependents.starts[species], dependents.starts[species + 1]):
            group = int64(dependents.items[entry])
            old, new = path.propensities[group], group_propensity(network.groups, path, group)
            if KEEPS_MARTINGALES:
                bring_up_to_date(kept.martingales, group, -old, now)
            path.propensities[group] = new
            total += new - old
            valid &= new >= 0.0
        if KEEPS_TERMS:
            update_terms(kept.terms, path, species, now)
    return total, valid
