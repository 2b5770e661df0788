"""The part of a network that bears on a question, and its linearisation about sampled paths."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import kinetics_of

_MOST_DENSE = 64  # species; past this, matrices are sparse


class Linearisation:
    """The relevant species, and the channels that change them.

    Sampled `states` are as [species, time, path].
    """

    def __init__(self, question: sdk.Question) -> None:
        assert isinstance(question.model, ssfw.ReactionModel)
        self.model = model = question.model
        self.species = question.relevant_variables()
        self.place = {name: place for place, name in enumerate(self.species)}
        self.channels = [c for c in model.channels if not self.place.keys().isdisjoint(c.change)]
        self.kinetics = kinetics_of(model)
        self.laws = [self.kinetics.laws[channel.index] for channel in self.channels]
        self.dense = len(self.species) <= _MOST_DENSE
        steps = [
            (self.place[name], column, step)
            for column, channel in enumerate(self.channels)
            for name, step in channel.change.items()
            if name in self.place
        ]
        rows, columns, sizes = np.array(steps, int).reshape(-1, 3).T
        self.jumps = self._matrix(rows, columns, sizes, (len(self.species), len(self.channels)))
        """The stoichiometric matrix, as [species, channel]."""

    def is_affine(self, quantity: sdk.Expr) -> bool:
        """Whether the mean of `quantity` is a linear function of the state, at any earlier time."""
        model, counts = self.model, set(self.model.symbols(self.species))
        events = model.events.values()
        if len(model.timed_events()) < len(events) or any(each.draws for each in events):
            return False
        values = [quantity, *(value for each in events for value in each.amounts().values())]
        terms = (term for value in values for term in sympy.Add.make_args(value))
        parts = (_varying_part(term, counts) for term in terms)
        linear = all(law.formula is None and law.second == self.kinetics.one for law in self.laws)
        return linear and all(part == 1 or part in counts for part in parts)

    def gradient(self, value: sdk.Expr, times: sdk.Array, states: sdk.Array) -> dict[int, Any]:
        """By species, the mean change in `value` for one more molecule, at each time.

        A difference, unlike a derivative, also sees a threshold.
        """
        found: dict[int, Any] = {}
        for term in sympy.Add.make_args(value):
            weight, rest = term.as_coeff_Mul()
            if rest.is_Symbol and rest.name in self.place:
                derivatives = [(self.place[rest.name], np.full(times.size, float(weight)))]
            else:
                derivatives = [*self._differences(term, times, states)]
            for place, derivative in derivatives:
                found[place] = found.get(place, 0.0) + derivative
        return found

    def jacobians(self, times: sdk.Array, states: sdk.Array) -> Iterator[Any]:
        """The drift's Jacobian, averaged over the paths, in each span from last to first."""
        model, size = self.model, len(self.species)
        constants = np.array(model.evaluate(self.kinetics.constants))
        constants = np.nan_to_num(constants[[law.constant for law in self.laws]], posinf=0)
        # Place `size` stands for the count that is always 1.
        places = np.array([*(self.place.get(name, size) for name in model.variables), size])
        first, second, offset = np.array([law[1:4] for law in self.laws], int).reshape(-1, 3).T
        first, second = places[first], places[second]
        means = np.vstack([states.mean(axis=-1), np.ones(times.size)])
        rows, columns = [np.arange(len(self.laws))] * 2, [first, second]
        values = [means[second] - offset[:, None], means[first]]
        for row, law in enumerate(self.laws):
            if law.formula is not None:
                derivatives = self.gradient(self.kinetics.formulas[law.formula], times, states)
                rows.append(np.full(len(derivatives), row))
                columns.append(np.array([*derivatives], int))
                values.append(np.reshape([*derivatives.values()], (-1, times.size)))
        kept = np.concatenate(columns) < size
        channel, species, derivative = (
            np.concatenate(each)[kept] for each in (rows, columns, values)
        )
        derivative = constants[channel, None] * (derivative[:, 1:] + derivative[:, :-1]) / 2
        shape = len(self.laws), size
        for span in reversed(range(times.size - 1)):
            yield self.jumps @ self._matrix(channel, species, derivative[:, span], shape)

    def _matrix(self, rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
        if self.dense:
            cells = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
            return cells.reshape(shape).astype(float)
        from scipy import sparse

        return sparse.csr_array((values.astype(float), (rows, columns)), shape)

    def _differences(
        self, term: sdk.Expr, times: sdk.Array, states: sdk.Array
    ) -> Iterator[tuple[int, sdk.Array]]:
        """For each species in `term`, the mean centred difference by one molecule."""
        model, names = self.model, sorted(symbol.name for symbol in term.free_symbols - {sdk.TIME})
        function = sdk.vectorize([term], [sdk.TIME, *model.symbols(names)])
        point = {
            n: states[self.place[n]] if n in self.place else model.parameters[n] for n in names
        }
        for name in filter(self.place.__contains__, names):
            counts = states[self.place[name]]
            ends = np.where((counts >= 0) & (counts < 1), counts, counts - 1), counts + 1
            low, high = (function(times[:, None], *{**point, name: x}.values())[0] for x in ends)
            derivatives = np.nan_to_num((high - low) / (ends[1] - ends[0]), posinf=0, neginf=0)
            yield self.place[name], derivatives.mean(axis=-1)


def _varying_part(term: sdk.Expr, counts: set[sdk.Expr]) -> sdk.Expr:
    return sympy.Mul(*(each for each in sympy.Mul.make_args(term) if each.free_symbols & counts))
