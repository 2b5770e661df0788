"""Linear systems with minus a generator, which stay accurate for a metastable process.

Elimination has a relative error in proportion to the jumps that a path makes before it is absorbed,
and behind a barrier that can cost every digit. So one state of each metastable set is held back.
The rest are then absorbed soon, and the Schur complement on the few held states is inverted with no
subtraction (Grassmann, Taksar and Heyman 1985).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.transient import factorise

_MOST_JUMPS = (
    1e9  # before a state is held back; by `_ROUNDING_PER_JUMP`, this many leave six digits
)
_MOST_HELD = 6  # states; each costs two more factorisations
_ROUNDING_PER_JUMP = 4 * np.finfo(float).eps  # relative, with a safety factor


class Absorption:
    """Solves -Q x = b, where Q is the generator `rates` among the transient states.

    `exits` are their rates of absorption. `rounding` is the relative error of x, for a b of one
    sign.
    """

    def __init__(self, rates: Any, exits: sdk.Array, most_jumps: float = _MOST_JUMPS) -> None:
        self._rest = np.ones(exits.size, bool)
        while (jumps := self._factorise(rates)) > most_jumps and self.held < _MOST_HELD:
            block = -rates[self._rest][:, self._rest]
            leaving = block.diagonal()
            damped = factorise(block + sparse.diags_array(leaving / _MOST_JUMPS))
            visits = leaving * damped.solve(np.ones(leaving.size), "T")
            self._rest[np.flatnonzero(self._rest)[visits.argmax()]] = False
        self.rounding = _ROUNDING_PER_JUMP * jumps
        if self.rounding > 1e-2:
            raise ssfw.Declined("its rates are too far apart for the solver to keep any digits")
        rest, held = self._rest, ~self._rest
        self._onward = rates[held][:, rest]
        self._arrivals = self._factors.solve(rates[rest][:, held].toarray())
        with np.errstate(all="ignore"):
            self._sojourns = fundamental_matrix(
                rates[held][:, held].toarray() + self._onward @ self._arrivals,
                exits[held] + self._onward @ self._factors.solve(exits[rest]),
            )
        if not (self._sojourns < 1e250).all():
            raise ssfw.Declined("a barrier between its stable states is too high for a float")

    @property
    def held(self) -> int:
        """The number of states that are held back."""
        return int((~self._rest).sum())

    def solve(self, right: sdk.Array, transposed: str = "N") -> sdk.Array:
        """The x with -Q x = right, or with x (-Q) = right if `transposed` is "T"."""
        rest, held, solution = self._rest, ~self._rest, np.empty(right.size)
        if transposed == "T":
            solution[held] = (right[held] + right[rest] @ self._arrivals) @ self._sojourns
            solution[rest] = self._factors.solve(right[rest] + solution[held] @ self._onward, "T")
        else:
            direct = self._factors.solve(right[rest])
            solution[held] = self._sojourns @ (right[held] + self._onward @ direct)
            solution[rest] = direct + self._arrivals @ solution[held]
        return solution

    def _factorise(self, rates: Any) -> float:
        """Factorise the states not held back. Returns the most expected jumps among them."""
        block = -rates[self._rest][:, self._rest] if self.held else -rates
        try:
            self._factors = factorise(block)
        except RuntimeError:  # rounding has closed a metastable set
            return math.inf
        jumps = self._factors.solve(block.diagonal())
        return float(jumps.max(initial=1)) if (jumps > 0).all() else math.inf


def fundamental_matrix(rates: sdk.Array, exits: sdk.Array) -> sdk.Array:
    """The fundamental matrix: the mean time in each state from each, before absorption.

    It is found by state reduction, which never reads the diagonal of `rates`.
    """
    if not exits.size:
        return np.zeros((0, 0))
    total = exits[0] + rates[0, 1:].sum()
    into, onward = rates[1:, 0] / total, rates[0, 1:] / total
    inner = fundamental_matrix(
        rates[1:, 1:] + np.outer(into, rates[0, 1:]), exits[1:] + into * exits[0]
    )
    first = [1 / total + onward @ inner @ into, *(onward @ inner)]
    return np.vstack([first, np.column_stack([inner @ into, inner])])
