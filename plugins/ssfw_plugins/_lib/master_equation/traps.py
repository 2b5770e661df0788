"""Linear systems with minus a generator, which stay accurate where the process has deep wells.

Elimination loses as many digits as a path makes jumps before it is absorbed, and behind a barrier
that can be all of them. So one state in each well is held back. The rest are then absorbed soon,
and the few held back are eliminated with no subtraction (Grassmann, Taksar and Heyman 1985).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.transient import factorise

_MOST_JUMPS = 1e9
_MOST_WELLS = 6
_ROUNDING = 4 * np.finfo(float).eps  # for each jump


class Absorption:
    """`rates` is the generator among the moving states, and `exits` their rates of absorption.

    `rounding` is the relative error of a solution for a right side of one sign.
    """

    def __init__(self, rates: Any, exits: sdk.Array, most_jumps: float = _MOST_JUMPS) -> None:
        self._rest = np.ones(exits.size, bool)
        while (jumps := self._factorise(rates)) > most_jumps and self.wells < _MOST_WELLS:
            block = -rates[self._rest][:, self._rest]
            leaving = block.diagonal()
            damped = factorise(block + sparse.diags_array(leaving / _MOST_JUMPS))
            visits = leaving * damped.solve(np.ones(leaving.size), "T")
            self._rest[np.flatnonzero(self._rest)[visits.argmax()]] = False
        self.rounding = _ROUNDING * jumps
        if self.rounding > 1e-2:
            raise ssfw.Declined("its rates are too far apart for the solver to keep any digits")
        rest, held = self._rest, ~self._rest
        self._onward = rates[held][:, rest]
        self._arrivals = self._factors.solve(rates[rest][:, held].toarray())
        with np.errstate(all="ignore"):
            self._sojourns = sojourns(
                rates[held][:, held].toarray() + self._onward @ self._arrivals,
                exits[held] + self._onward @ self._factors.solve(exits[rest]),
            )
        if not (self._sojourns < 1e250).all():
            raise ssfw.Declined("a barrier between its stable states is too high for a float")

    @property
    def wells(self) -> int:
        return int((~self._rest).sum())

    def solve(self, right: sdk.Array, transposed: str = "N") -> sdk.Array:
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
        """Returns the most jumps that a path makes, on average, among the rest."""
        block = -rates[self._rest][:, self._rest] if self.wells else -rates
        try:
            self._factors = factorise(block)
        except RuntimeError:  # rounding has closed a well
            return math.inf
        jumps = self._factors.solve(block.diagonal())
        return float(jumps.max(initial=1)) if (jumps > 0).all() else math.inf


def sojourns(rates: sdk.Array, exits: sdk.Array) -> sdk.Array:
    """The mean time in each state from each. The diagonal of `rates` is never read."""
    if not exits.size:
        return np.zeros((0, 0))
    total = exits[0] + rates[0, 1:].sum()
    into, onward = rates[1:, 0] / total, rates[0, 1:] / total
    inner = sojourns(rates[1:, 1:] + np.outer(into, rates[0, 1:]), exits[1:] + into * exits[0])
    first = [1 / total + onward @ inner @ into, *(onward @ inner)]
    return np.vstack([first, np.column_stack([inner @ into, inner])])
