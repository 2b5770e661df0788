"""The propensities of groups, and the choice of the reaction that fires."""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, generated, inlined, int64, per_model, uniform
from ssfw_plugins._lib.ragged import PairLists
from ssfw_plugins.simulators.sparse.state import ReactionGroups, SparseNetwork, SparseState

HAS_FORMULAS: bool = per_model()
RADIX = 16
"""The children of a node in a tree."""
NO_REACTION = -1


@generated
def formula(index: int, x: Floats, p: Floats) -> float:
    """One of the rate laws that are not mass action, without its rate constant."""


@inlined
def group_propensity(groups: ReactionGroups, path: SparseState, group: int) -> float:
    constant = path.rate_constants[group]
    if HAS_FORMULAS and groups.formulas[group] >= 0:
        return constant * formula(groups.formulas[group], path.x, path.p)
    owners = path.x[groups.owners[group]] - groups.offsets[group]
    return constant * owners * path.tree[groups.roots[group]]


@inlined
def add_to_trees(entries: PairLists, tree: Floats, species: int, step: float) -> None:
    for entry in range(entries.starts[species], entries.starts[species + 1]):
        tree[entries.items[entry]] += step * entries.values[entry]


@inlined
def choose_reaction(network: SparseNetwork, path: SparseState, total: float) -> tuple[int, int]:
    """Draw a group by linear search, and then one of its reactions by descending its tree.

    Rounding can take either search past its end. The reaction is then `NO_REACTION`.
    """
    groups, order, tree = network.groups, path.search_order, path.tree
    point, place = uniform(path.rng) * total, 0
    while place < groups.count and point >= path.propensities[order[place]]:
        point -= path.propensities[order[place]]
        place += 1
    if place == groups.count:
        return 0, NO_REACTION
    group = order[place]

    node, rank = groups.roots[group], 0
    point = uniform(path.rng) * tree[node]
    for level in range(groups.depths[group]):
        first, last = groups.level_starts[group, level], groups.level_starts[group, level + 1] - 1
        node = first + RADIX * rank
        while node < last and point >= tree[node]:
            point -= tree[node]
            node += 1
        rank = node - first
    if not point < tree[node]:
        return group, NO_REACTION

    # Groups that fire move toward the front, so that the search stays short.
    nearer = place - (place > 0) - (place >> 3)
    order[place], order[nearer] = order[nearer], group

    leaves = network.leaf_reactions
    first, end = leaves.starts[node], leaves.starts[node + 1]
    return group, leaves.items[first + int64(point / tree[node] * (end - first))]
