"""A network as tables.

Reactions with one rate constant and one common reactant, their owner, form a group. Its
propensity is constant times owner times the sum of the other reactants' counts, which a tree
holds in whole numbers. So a species in thousands of reactions touches only a few groups.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import cached_by_model, tabulated_kinetics
from ssfw_plugins._lib.ragged import Lists, as_columns, as_lists, as_pair_lists, inverted
from ssfw_plugins.simulators.sparse.selection import RADIX
from ssfw_plugins.simulators.sparse.state import ReactantPairs, ReactionGroups, SparseNetwork

_MAX_DEPTH = 3  # levels of a tree; past RADIX^3 leaves, its top level is searched linearly


class _GroupKey(NamedTuple):
    """What the reactions of a group share. One with a formula is a group by itself."""

    constant: int
    owner: int
    offset: int
    formula: int


class SparseTables:
    """A model's groups and trees, as the kernel reads them.

    The count at index `len(variables)` is always 1, for reactions with fewer than two reactants.
    """

    def __init__(self, model: ssfw.ReactionModel) -> None:
        kinetics = tabulated_kinetics(model)
        self._index, self._one = kinetics.index, kinetics.one
        self.constants, self.formulas = kinetics.constants, kinetics.formulas

        laws = kinetics.laws
        degrees = Counter(species for law in laws for species in (law.first, law.second))
        # The owner is the reactant in more reactions, or better one that never changes.
        degrees.update({self._index[name]: len(laws) for name in model.fixed})
        degrees[self._one] += 10 * len(laws)
        self._members: dict[_GroupKey, dict[int, list[int]]] = {}
        for reaction, (constant, a, b, offset, formula) in enumerate(laws):
            owner, partner = (a, b) if (degrees[a], a) >= (degrees[b], b) else (b, a)
            group = _GroupKey(constant, owner, offset, -1 if formula is None else formula)
            self._members.setdefault(group, {}).setdefault(partner, []).append(reaction)
        self.constant_of_group = np.array([group.constant for group in self._members], np.int64)
        self.network = self._lay_out(model)

    @cached_property
    def groups_of_constant(self) -> Lists:
        """For each rate constant, the groups that have it."""
        return inverted(([group.constant] for group in self._members), len(self.constants))

    @cached_property
    def pairs(self) -> ReactantPairs:
        """The pairs of reactants, from which the kernel gets each integrated propensity."""
        numbers: dict[tuple[int, int], int] = {}
        rows = {
            reaction: (number, partner, numbers.setdefault((group.owner, partner), len(numbers)))
            for number, (group, members) in enumerate(self._members.items())
            for partner, reactions in members.items()
            for reaction in reactions
        }
        of_partner: list[list[tuple[int, int]]] = [[] for _ in range(self._one + 1)]
        for (owner, partner), pair in numbers.items():
            of_partner[partner].append((pair, owner))
        groups, partners, pairs = as_columns([rows[k] for k in range(len(rows))], 3)
        return ReactantPairs(len(numbers), groups, partners, pairs, as_pair_lists(of_partner))

    def inputs(self, formula: sdk.Expr) -> list[int]:
        """The counts that a formula reads."""
        return sorted(self._index[s.name] for s in formula.free_symbols if s.name in self._index)

    def _lay_out(self, model: ssfw.ReactionModel) -> SparseNetwork:
        """Each group's tree is one stretch of the nodes: its root, and then level after level."""
        nodes, roots, depths = 0, [], []
        level_starts = np.zeros((len(self._members), _MAX_DEPTH + 1), np.int64)
        leaves: dict[int, list[int]] = {}
        entries: list[list[tuple[int, int]]] = [[] for _ in range(self._one + 1)]
        read_by_group = []
        for number, (group, members) in enumerate(self._members.items()):
            depth = min(math.ceil(math.log(len(members), RADIX) - 1e-9), _MAX_DEPTH)
            spans = [RADIX**level for level in reversed(range(depth))]  # the leaves under a node
            sizes = [math.ceil(len(members) / span) for span in spans]
            root, *starts, nodes = accumulate([nodes, 1, *sizes])
            roots.append(root)
            depths.append(depth)
            level_starts[number, : depth + 1] = [*starts, nodes]

            for place, (partner, reactions) in enumerate(members.items()):
                under_root = (s + place // span for s, span in zip(starts, spans, strict=True))
                to_leaf = [root, *under_root]
                leaves[to_leaf[-1]] = reactions
                entries[partner] += [(node, len(reactions)) for node in to_leaf]
            inputs = self.inputs(self.formulas[group.formula]) if group.formula >= 0 else ()
            read_by_group.append({group.owner, *members, *inputs})

        groups = ReactionGroups(
            count=len(self._members),
            owners=np.array([group.owner for group in self._members], np.int64),
            offsets=np.array([group.offset for group in self._members], float),
            formulas=np.array([group.formula for group in self._members], np.int64),
            roots=np.array(roots, np.int64),
            depths=np.array(depths, np.int64),
            level_starts=level_starts,
        )
        changes = [
            [(self._index[name], step) for name, step in channel.change.items()]
            for channel in model.channels
        ]
        return SparseNetwork(
            species=len(model.variables),
            nodes=nodes,
            groups=groups,
            changes=as_pair_lists(changes),
            dependents=inverted(read_by_group, self._one + 1),
            tree_entries=as_pair_lists(entries),
            leaf_reactions=as_lists([leaves.get(node, ()) for node in range(nodes)]),
        )


tables_of = cached_by_model(SparseTables)
