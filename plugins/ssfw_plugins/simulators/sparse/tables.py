"""A network as tables.

Reactions with one rate constant and one common reactant, their owner, form a group. Its
propensity is constant times owner times the sum of the other reactants' counts, which a tree
holds in whole numbers. So a species in thousands of reactions touches only a few groups.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.kinetics import kinetics_of

RADIX = 16
MAX_FORMULAS = 1000
_DEPTH = 3
_known: WeakKeyDictionary[Any, Tables] = WeakKeyDictionary()


def tables_of(model: ssfw.ReactionModel) -> Tables:
    if model not in _known:
        _known[model] = Tables(model)
    return _known[model]


class Tables:
    """The count at index `len(variables)` is always 1, for reactions with fewer reactants."""

    def __init__(self, model: ssfw.ReactionModel) -> None:
        kinetics = kinetics_of(model)
        self._index, self._one = kinetics.index, kinetics.one
        self.constants, self.formulas = kinetics.constants, kinetics.formulas
        if len(self.formulas) > MAX_FORMULAS:
            raise ssfw.Declined(f"more than {MAX_FORMULAS} of its laws are not mass action")

        laws = kinetics.laws
        degrees = Counter(species for law in laws for species in (law.first, law.second))
        degrees.update(
            {self._index[name]: len(laws) for name in model.fixed} | {self._one: 10 * len(laws)}
        )
        groups: dict[tuple[int, int, int], dict[int, list[int]]] = {}
        for reaction, (constant, a, b, offset, formula) in enumerate(laws):
            owner, partner = (a, b) if (degrees[a], a) >= (degrees[b], b) else (b, a)
            # A reaction with a formula is a group by itself, marked by an offset below 0.
            key = (constant, owner, offset if formula is None else -formula - 1)
            groups.setdefault(key, {}).setdefault(partner, []).append(reaction)
        self._members = groups
        self._lay_out(groups)
        changes = [
            [v for name, step in c.change.items() for v in (self._index[name], step)]
            for c in model.channels
        ]
        self.changes = packed(changes)

    @cached_property
    def pairs(self) -> tuple[Any, Any, int]:
        """For the integrals of single propensities, by the distinct pairs of owner and partner.

        Returns each reaction's (group, partner, pair), each partner's list of (pair, owner),
        and the number of pairs.
        """
        numbers: dict[tuple[int, int], int] = {}
        rows = {
            reaction: (group, partner, numbers.setdefault((owner, partner), len(numbers)))
            for group, ((_, owner, _), members) in enumerate(self._members.items())
            for partner, reactions in members.items()
            for reaction in reactions
        }
        owners: list[list[int]] = [[] for _ in range(self._one + 1)]
        for (owner, partner), pair in numbers.items():
            owners[partner] += [pair, owner]
        return np.array([rows[k] for k in range(len(rows))], np.int32), packed(owners), len(numbers)

    def inputs(self, formula: sdk.Expr) -> list[int]:
        """The counts that a formula reads."""
        return sorted(self._index[s.name] for s in formula.free_symbols if s.name in self._index)

    def _lay_out(self, groups: dict[tuple[int, int, int], dict[int, list[int]]]) -> None:
        """Each group's tree is one stretch of `nodes`: its root, and then level after level."""
        rows, leaves, self.nodes = [], {}, 0
        entries: list[list[int]] = [[] for _ in range(self._one + 1)]
        touched: list[list[int]] = [[] for _ in range(self._one + 1)]
        for group, ((constant, owner, offset), members) in enumerate(groups.items()):
            depth = min(math.ceil(math.log(len(members), RADIX) - 1e-9), _DEPTH)
            sizes = [-(-len(members) // RADIX**level) for level in reversed(range(depth))]
            starts = np.cumsum([self.nodes, 1, *sizes]).tolist()
            rows.append(
                [constant, owner, offset, depth, *(starts + starts[-1:] * _DEPTH)[: _DEPTH + 2]]
            )
            for place, (partner, reactions) in enumerate(members.items()):
                path = [
                    starts[0],
                    *(s + place // RADIX ** (depth - 1 - i) for i, s in enumerate(starts[1:-1])),
                ]
                leaves[path[-1]] = reactions
                entries[partner] += [value for node in path for value in (node, len(reactions))]
            inputs = self.inputs(self.formulas[-offset - 1]) if offset < 0 else ()
            for species in {owner, *members, *inputs}:
                touched[species].append(group)
            self.nodes = starts[-1]
        self.groups = np.array(rows, np.int64)
        self.entries, self.touched = packed(entries), packed(touched)
        self.leaves = packed(leaves.get(node, ()) for node in range(self.nodes))


def packed(lists: Iterable[Sequence[int]]) -> Any:
    """List i is at places table[i] to table[i + 1] - 1 of the same table."""
    lists = list(lists)
    ends = np.cumsum([len(lists) + 1, *map(len, lists)])
    return np.concatenate([ends, [value for each in lists for value in each]]).astype(np.int32)
