"""Finite Markov chains in discrete time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ssfw._core.errors import InputError, located
from ssfw._core.model.base import Model
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr, finite_number

MAX_STATES = 2000  # its matrix is dense, and all its eigenvalues are found
_SHOWN = 200  # transitions that `ssfw show` lists
_ROUNDING = 1e-14  # an eigenvalue this near 1 is the stationary mode


class ChainModel(Model):
    """A finite Markov chain in discrete time, with one variable.

    Args:
        values: The values that the variable takes.
        transitions: The transition matrix. Row i is the distribution of the next value after
            `values[i]`. An entry is a number or an expression in the parameters.
        **common: The keywords of `Model`.
    """

    kind = "chain"
    step = 1.0

    def __init__(
        self, *, values: Sequence[float], transitions: Sequence[Sequence[Any]], **common: Any
    ) -> None:
        super().__init__(**common)
        if len(self.variables) != 1:
            raise InputError(f"a chain has one state variable, not {len(self.variables)}")
        size = len(values)
        if not 0 < size <= MAX_STATES:
            raise InputError(f"a chain has from 1 to {MAX_STATES} values, not {size}")
        self.values = tuple(finite_number(value, "each of values") for value in values)
        if len(set(self.values)) < size:
            raise InputError("values must all be different")
        lists = (list, tuple, np.ndarray)
        if len(transitions) != size or any(
            not isinstance(r, lists) or len(r) != size for r in transitions
        ):
            raise InputError(f"transitions must be {size} rows of {size}, one for each value")
        self._numbers = np.zeros((size, size))
        self._formulas: dict[tuple[int, int], Expr] = {}
        for i, row in enumerate(transitions):
            with located(f"transitions, row {i + 1}"):
                for j, entry in enumerate(row):
                    if isinstance(entry, str):
                        self._formulas[i, j] = self._constant(entry)
                    else:
                        self._numbers[i, j] = finite_number(entry, "an entry")
        self.check_initial()

    def matrix(self) -> NDArray[np.float64]:
        """The transition probabilities at this model's parameter values."""
        matrix = self._numbers.copy()
        values = self.evaluate([*self._formulas.values()])
        for cell, value in zip(self._formulas, values, strict=True):
            matrix[cell] = value
        for index, row in enumerate(matrix):
            if not (row.min() >= -1e-12 and abs(row.sum() - 1) <= 1e-9):
                raise InputError(
                    f"transitions, row {index + 1}: chances must be 0 or more and sum to 1, but "
                    f"the least is {row.min():.10g} and the sum {row.sum():.10g}"
                )
        return np.maximum(matrix, 0)

    def relaxation_time(self) -> float:
        """The inverse spectral gap, in steps, among the states that it can reach."""
        matrix, (start,) = self.matrix(), self.initial.values()
        first = self.values.index(start.values(self.parameters)[0])
        kept = scipy.sparse.csgraph.breadth_first_order(matrix, first, return_predecessors=False)
        gaps = np.abs(1 - np.linalg.eigvals(matrix[np.ix_(kept, kept)]))
        return float(1 / gaps[gaps > _ROUNDING].min(initial=1))

    def check_initial(self) -> None:
        super().check_initial()
        self.matrix()
        ((name, start),) = self.initial.items()
        ends = start.values(self.parameters)
        count = ends[-1] - ends[0] + 1
        if (
            start.distribution == "poisson"
            or count > MAX_STATES
            or not {*self.values} >= {ends[0] + offset for offset in range(round(count))}
        ):
            raise InputError(f"initial value of {name!r}: {start} is not among the chain's values")

    def _structure(self) -> list[Any]:
        formulas = {str(place): to_text(value) for place, value in self._formulas.items()}
        return [*super()._structure(), [*self.values], self.matrix().tolist(), formulas]

    def dynamics(self) -> list[tuple[str, str, str]]:
        matrix = self.matrix()
        rows = [
            (
                f"{self.values[i]:g} -> {self.values[j]:g}",
                f"{matrix[i, j]:.10g}",
                to_text(self._formulas[i, j]) if (i, j) in self._formulas else "",
            )
            for i, j in np.argwhere(matrix)[:_SHOWN]
        ]
        return [*rows, ("...", "", "")] if np.count_nonzero(matrix) > _SHOWN else rows
