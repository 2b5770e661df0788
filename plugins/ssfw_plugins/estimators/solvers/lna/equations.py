"""The differential equations of the means, with those of their covariance or their derivatives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.solvers.lna.formulas import Formulas

MOST_WITH_NOISE = 100  # species; the covariance has their square, and a Newton step their cube
_MOST_SPECIES = 2000  # past this or the next, the method is no longer quick
_MOST_EQUATIONS = 100_000
_MOST_DENSE_ENTRIES = 20_000  # species times reactions; dense products are quicker below it


class MomentEquations:
    """The right-hand side and the Jacobian, for a table of unknowns.

    The table's first row has the means. The other rows have their covariance if it is `noisy`, or
    else their derivatives in each of `wrt`. For an average, the columns after the species are the
    quantities' integrals over time. A rate is its formula in `laws`, times x^n / n! for each
    reactant under mass action.
    """

    def __init__(self, question: sdk.Question, wrt: Sequence[str], *, noise: bool) -> None:
        assert isinstance(question.model, ssfw.ReactionModel)
        self.model, self.wrt = question.model, wrt
        self.species = question.relevant_variables()
        place = {name: index for index, name in enumerate(self.species)}
        self.channels = [c for c in self.model.channels if not place.keys().isdisjoint(c.change)]
        averaged = [*question.observables.values()] if question.mode == "average" else []
        self.size = size = len(place) + len(averaged)
        self.noisy = noise and size <= MOST_WITH_NOISE
        self.shape = 1 + (size if self.noisy else len(wrt)), size
        if size > _MOST_SPECIES or math.prod(self.shape) > _MOST_EQUATIONS:
            hint = "; name fewer parameters in --wrt" if size <= _MOST_SPECIES else ""
            raise ssfw.Declined(f"its {math.prod(self.shape):,} equations are too many{hint}")

        laws = [*(channel.formula for channel in self.channels), *averaged]
        numbers = {law: number for number, law in enumerate(dict.fromkeys(laws))}
        self.laws, self._law = list(numbers), np.array([numbers[law] for law in laws], int)
        self._formulas = Formulas(self.laws, self.species, wrt, self.model.parameters)
        self._floors = np.array([0 if self.model.is_count(n) else -np.inf for n in self.species])
        self._dense = size * len(laws) <= _MOST_DENSE_ENTRIES

        orders = [c.sides[0] if c.mass_action else {} for c in self.channels] + [{}] * len(averaged)
        self._scales = np.array([1 / math.prod(map(math.factorial, o.values())) for o in orders])
        # The place after the last column stands for a factor of 1.
        self._factors = np.full((max([1, *(sum(o.values()) for o in orders)]), len(laws)), size)
        for law, order in enumerate(orders):
            counts = [place[name] for name, times in order.items() for _ in range(times)]
            self._factors[: len(counts), law] = counts
        self._index_partials()

        steps = [
            (place[name], law, step)
            for law, channel in enumerate(self.channels)
            for name, step in channel.change.items()
            if name in place
        ] + [(len(place) + k, len(self.channels) + k, 1) for k in range(len(averaged))]
        rows, columns, sizes = np.array(steps, int).reshape(-1, 3).T
        self._jumps = self._matrix(rows, columns, sizes.astype(float), (size, len(laws)))

    def counts(self, means: sdk.Array) -> sdk.Array:
        """The species' means, less any rounding below 0."""
        return np.asarray(np.maximum(means[: len(self.species)], self._floors))

    def change(self, time: float, unknowns: sdk.Array) -> sdk.Array:
        """The right-hand side, for the table as one vector."""
        table = unknowns.reshape(self.shape)
        change, (rates, partials) = (
            np.empty(self.shape),
            self._rates(time, table[0], len(table) > 1),
        )
        change[0] = self._jumps @ rates
        if self.noisy:
            left, right = (self._jumps @ (partials @ each) for each in (table[1:], table[1:].T))
            change[1:] = left + right.T + self._jumps @ (self._jumps.T * np.abs(rates)[:, None])
        elif self.wrt:
            inputs = np.vstack([table[1:].T, np.eye(len(self.wrt))])
            change[1:] = (self._jumps @ (partials @ inputs)).T
        return change.ravel()

    def drift_jacobian(self, time: float, means: sdk.Array) -> Any:
        """The sparse Jacobian J of the rate equations."""
        return sparse.csc_array((self._jumps @ self._rates(time, means, True)[1])[:, : self.size])

    def fastest(self, time: float, means: sdk.Array) -> float:
        """About the greatest rate of relaxation: the largest diagonal entry of J in size."""
        return float(np.abs(self.drift_jacobian(time, means).diagonal()).max(initial=0))

    def jacobian(self, time: float, unknowns: sdk.Array) -> Any:
        """The whole table's Jacobian, less the effect of the means on the other rows.

        Newton's method converges without that block.
        """
        own = self.drift_jacobian(time, unknowns[: self.size])
        blocks = [own, sparse.kronsum(own, own)] if self.noisy else [own] * self.shape[0]
        return sparse.block_diag(blocks, format="csc")

    def _index_partials(self) -> None:
        """Index the rates' nonzero derivatives: through a formula, and then through a count."""
        formulas = self._formulas
        first, last = np.searchsorted(formulas.rows, [self._law, self._law + 1])
        self._owners = np.repeat(np.arange(self._law.size), last - first)
        offsets = last - (last - first).cumsum()
        self._entries = np.arange(self._owners.size) + offsets[self._owners]
        columns = formulas.columns[self._entries]
        columns = columns + (columns >= len(self.species)) * (self.size - len(self.species))
        self._used = self._factors < self.size
        self._rows = np.concatenate([self._owners, np.nonzero(self._used)[1]])
        self._columns = np.concatenate([columns, self._factors[self._used]])
        self._others = ~np.eye(len(self._factors), dtype=bool)[..., None]

    def _rates(self, time: float, means: sdk.Array, with_partials: bool) -> tuple[sdk.Array, Any]:
        """The rates, and their derivatives in each column and then in each parameter."""
        counts, factors = self.counts(means), np.append(means, 1.0)[self._factors]
        formulas = self._formulas.values(time, counts)[self._law]
        products = self._scales * factors.prod(axis=0)
        if not with_partials:
            return formulas * products, None
        others = np.where(self._others, factors, 1.0).prod(axis=1)
        partials = [
            self._formulas.partials(time, counts)[self._entries] * products[self._owners],
            (formulas * self._scales * others)[self._used],
        ]
        shape = self._law.size, self.size + len(self.wrt)
        matrix = self._matrix(self._rows, self._columns, np.concatenate(partials), shape)
        return formulas * products, matrix

    def _matrix(self, rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
        if not self._dense:
            return sparse.csr_array((values, (rows, columns)), shape)
        return np.bincount(rows * shape[1] + columns, values, math.prod(shape)).reshape(shape)
