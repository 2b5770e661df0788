"""Whole counts from real extents, with no bias and with every conservation law kept."""

from ssfw.kernel import compact, exp, floor, inlined, log, select, uniform
from ssfw_plugins._lib.leaping.implicit import add_jumps
from ssfw_plugins._lib.leaping.state import Copy

_MOST_REPAIRS = 1000
_PATIENCE = 8.0  # repairs, after which slow reactions get a larger chance


@inlined
def move(copy: Copy, reaction: int, firings: float) -> None:
    changes = copy.net.changes
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        copy.counts[changes.items[change]] += changes.values[change] * firings


@inlined
def carry(copy: Copy, reaction: int, extent: float) -> None:
    """The remainder is kept, so that errors of rounding do not add up."""
    extent += copy.remainders[reaction]
    whole = floor(extent + copy.roundings[reaction])
    copy.remainders[reaction] = extent - whole
    move(copy, reaction, whole)


@compact
def rebuild(copy: Copy) -> None:
    """Set `x` from the counts and the remainders."""
    for species in range(copy.net.species):
        copy.x[species] = copy.counts[species]
    add_jumps(copy, copy.remainders, 1.0, copy.x)


@compact
def repair(copy: Copy) -> None:
    """Round the other way wherever a count has come out below 0.

    It prefers the fastest reactions, since those forget the change at once.
    """
    net, species, repairs = copy.net, 0, 0
    while species < net.species:
        starts = net.changed_by.starts
        if copy.counts[species] >= 0.0 or starts[species] == starts[species + 1]:
            species += 1
            continue
        total, chosen = 0.0, -1
        for entry in range(starts[species], starts[species + 1]):
            reaction = net.changed_by.items[entry]
            if copy.was_leaped[reaction]:
                weight = exp(log(copy.early[reaction] + 1e-300) / (1.0 + repairs / _PATIENCE))
                total += weight
                chosen = select(uniform(copy.rng) * total <= weight, entry, chosen)
        if chosen < 0 or repairs >= _MOST_REPAIRS:
            copy.counts[species], copy.overdrawn = 0.0, True
            continue
        reaction = net.changed_by.items[chosen]
        firing = select(net.changed_by.values[chosen] > 0, 1.0, -1.0)
        move(copy, reaction, firing)
        copy.remainders[reaction] -= firing
        species, repairs = 0, repairs + 1


@inlined
def make_whole(copy: Copy) -> None:
    """Make the counts fit to be shown. The state `x` stays as it is."""
    for reaction in range(copy.net.reactions):
        copy.was_leaped[reaction] = copy.leaped[reaction]
    repair(copy)
