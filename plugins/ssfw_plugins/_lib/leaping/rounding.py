"""Whole counts from real extents, with no bias and with every conservation law kept."""

from ssfw.kernel import compact, exp, floor, inlined, log, select, uniform
from ssfw_plugins._lib.leaping.implicit import add_jumps
from ssfw_plugins._lib.leaping.state import LeapingPath

_MOST_REPAIRS = 1000
_TEMPERING = 8.0  # repairs, after which slow reactions become more likely to be chosen


@inlined
def move(path: LeapingPath, reaction: int, firings: float) -> None:
    """Add the change of so many firings to the counts."""
    changes = path.net.changes
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        path.counts[changes.items[change]] += changes.values[change] * firings


@inlined
def carry(path: LeapingPath, reaction: int, extent: float) -> None:
    """Fire an extent, rounded at random. The remainder is kept, so that errors do not add up."""
    extent += path.remainders[reaction]
    whole = floor(extent + path.roundings[reaction])
    path.remainders[reaction] = extent - whole
    move(path, reaction, whole)


@compact
def rebuild(path: LeapingPath) -> None:
    """Set `x` from the counts and the remainders."""
    for species in range(path.net.species):
        path.x[species] = path.counts[species]
    add_jumps(path, path.remainders, 1.0, path.x)


@compact
def repair(path: LeapingPath) -> None:
    """Round the other way wherever a count has come out below 0.

    It prefers the fastest reactions, since those forget the change at once.
    """
    net, species, repairs = path.net, 0, 0
    while species < net.species:
        starts = net.changed_by.starts
        if path.counts[species] >= 0.0 or starts[species] == starts[species + 1]:
            species += 1
            continue
        total, chosen = 0.0, -1
        for entry in range(starts[species], starts[species + 1]):
            reaction = net.changed_by.items[entry]
            if path.was_leaped[reaction]:
                weight = exp(log(path.early[reaction] + 1e-300) / (1.0 + repairs / _TEMPERING))
                total += weight
                chosen = select(uniform(path.rng) * total <= weight, entry, chosen)
        if chosen < 0 or repairs >= _MOST_REPAIRS:
            path.counts[species], path.overdrawn = 0.0, True
            continue
        reaction = net.changed_by.items[chosen]
        firing = select(net.changed_by.values[chosen] > 0, 1.0, -1.0)
        move(path, reaction, firing)
        path.remainders[reaction] -= firing
        species, repairs = 0, repairs + 1


@inlined
def make_whole(path: LeapingPath) -> None:
    """Make the counts whole and not negative. The real-valued state `x` stays as it is."""
    for reaction in range(path.net.reactions):
        path.was_leaped[reaction] = path.leaped[reaction]
    repair(path)
