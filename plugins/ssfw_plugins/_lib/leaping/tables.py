"""A network as the tables and formulas of the leaping kernel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import sympy
from numpy.typing import NDArray

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import RateLaw, cached_by_model, tabulated_kinetics
from ssfw_plugins._lib.leaping.state import CURVED, REGULATES, LeapingNetwork
from ssfw_plugins._lib.ragged import as_pair_lists, inverted, transposed
from ssfw_plugins._lib.steppers.cases import by_index
from ssfw_plugins._lib.thinning.interval_arithmetic import bounds

IntPairs = Sequence[tuple[int, int]]


class LeapingTables:
    """A model's tables, and the source of its formulas.

    Counts that are plain factors stay out of formulas, as a rate law that is linear in a species
    may average it.
    """

    def __init__(self, model: ssfw.ReactionModel) -> None:
        kinetics = tabulated_kinetics(model)
        self._index, self._one = kinetics.index, kinetics.one
        self._formulas: list[sdk.Expr] = []
        laws = [
            law if law.formula is None else self._factorised(channel, law)
            for channel, law in zip(model.channels, kinetics.laws, strict=True)
        ]
        self.constants = sdk.vectorize(kinetics.constants, model.symbols(model.parameters))
        self.constant_of = np.array([law.constant for law in laws])

        changes = [[(self._index[n], by) for n, by in c.change.items()] for c in model.channels]
        inputs = [[*self._inputs(law, dict(own))] for law, own in zip(laws, changes, strict=True)]
        self.network = LeapingNetwork(
            species=self._one,
            reactions=len(laws),
            first=np.array([law.first for law in laws], np.int32),
            second=np.array([law.second for law in laws], np.int32),
            offsets=np.array([law.offset for law in laws], float),
            formulas=np.array([-1 if f.formula is None else f.formula for f in laws], np.int32),
            timed=np.array([channel.timed for channel in model.channels], np.int32),
            reverses=_reverses(changes, inputs),
            changes=as_pair_lists(changes),
            changed_by=as_pair_lists(transposed(changes, self._one)),
            inputs=as_pair_lists(inputs),
            readers=inverted(map(dict, inputs), self._one),
        )
        self.input_count = sum(map(len, inputs))
        self.has_formulas = bool(self._formulas)
        self.source = self._source(model)

    def _factorised(self, channel: sdk.Channel, law: RateLaw) -> RateLaw:
        """The rate law with up to two counts taken out of its formula."""
        varying = {sdk.TIME, *(s for s in channel.law.free_symbols if s.name in self._index)}
        rest = [f for f in sympy.Mul.make_args(channel.law) if f.free_symbols & varying]
        plain = [f for f in rest if f in varying - {sdk.TIME}]
        squared = [f for f in rest if f.is_Pow and f.exp == 2 and f.base in varying - {sdk.TIME}]
        falling = [f for f in plain if f - 1 in rest]
        if falling:
            counts, taken, offset = falling[:1] * 2, [falling[0], falling[0] - 1], 1
        elif squared and not plain:
            counts, taken, offset = [squared[0].base] * 2, squared[:1], 0
        else:
            counts, taken, offset = plain[:2], plain[:2], 0
        value = sympy.Mul(*(f for f in rest if f not in taken))
        for name, order in channel.guards.items():
            if not (sympy.Symbol(name) in counts and order <= 1 + offset):
                value = sdk.apply("where", sdk.apply("<=", order, sympy.Symbol(name)), value, 0)
        first, second = [*(self._index[each.name] for each in counts), self._one, self._one][:2]
        if value == 1:
            return RateLaw(law.constant, first, second, offset)
        self._formulas.append(value)
        return RateLaw(law.constant, first, second, offset, len(self._formulas) - 1)

    def _inputs(self, law: RateLaw, change: dict[int, int]) -> Iterator[tuple[int, int]]:
        """The species that a rate law reads, each with its flags."""
        used = () if law.formula is None else self._formulas[law.formula].free_symbols
        curved = {self._index[each.name] for each in used if each.name in self._index}
        for species in sorted({law.first, law.second, *curved} - {self._one}):
            yield species, CURVED * (species in curved) + REGULATES * (change.get(species, 0) >= 0)

    def _source(self, model: ssfw.ReactionModel) -> str:
        source = by_index("formula(index, x, p, now)", model, [[f] for f in self._formulas])
        if not model.time_dependent():
            return source
        end = sympy.Dummy()
        ranges = [bounds(each, sdk.TIME, end) for each in self._formulas]
        return source + by_index("formula_bounds(index, x, p, now, end)", model, ranges, end=end)


tables_of = cached_by_model(LeapingTables)


def _reverses(changes: Sequence[IntPairs], inputs: Sequence[IntPairs]) -> NDArray[np.int32]:
    """For each reaction its reverse, or -1. Only plain conversions count: they equilibrate soon."""
    by_jump: dict[frozenset[tuple[int, int]], list[int]] = {}
    for reaction, steps in enumerate(changes):
        by_jump.setdefault(frozenset(steps), []).append(reaction)

    def converts(reaction: int) -> bool:
        flags = [flag for species, flag in inputs[reaction] if species in dict(changes[reaction])]
        return bool(flags) and not any(flags)

    reverses = np.full(len(changes), -1, np.int32)
    for jump, own in by_jump.items():
        back = by_jump.get(frozenset((species, -step) for species, step in jump), [])
        if len(own) == len(back) == 1 and converts(*own) and converts(*back):
            reverses[own[0]] = back[0]
    # The speed of one exchange beside another matters if it regulates that one.
    exchanged = {species for each in reverses.tolist() if each >= 0 for species, _ in changes[each]}
    for reaction, own_inputs in enumerate(inputs):
        if reverses[reaction] >= 0 and any(s in exchanged and f for s, f in own_inputs):
            reverses[[reaction, reverses[reaction]]] = -1
    return reverses
