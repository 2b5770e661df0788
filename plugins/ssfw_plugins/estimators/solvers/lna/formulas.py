"""Expressions and their first derivatives, at one point."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy

from ssfw import sdk

_JUMPS = ("less", "less_equal", "equal", "not_equal", "floor", "ceil")


def calls(expressions: Iterable[sdk.Expr], names: Sequence[str] = _JUMPS) -> set[sdk.Expr]:
    """The calls of these functions in the expressions; by default of those that jump."""
    found = (call for each in expressions for call in each.atoms(sympy.Function))
    return {call for call in found if type(call).__name__ in names}


def names_in(expressions: Iterable[sdk.Expr]) -> set[str]:
    return {symbol.name for each in expressions for symbol in each.free_symbols}


class Formulas:
    """Evaluates expressions and their Jacobian, in the `varying` names and then in `wrt`.

    The `partials` that may not be 0 lie at `rows` and `columns` of the `matrix`. Undefined ones are
    0.
    """

    def __init__(
        self,
        expressions: Sequence[sdk.Expr],
        varying: Sequence[str],
        wrt: Sequence[str],
        parameters: Mapping[str, float],
    ) -> None:
        places = {name: place for place, name in enumerate([*varying, *wrt])}
        entries = [
            (row, places[symbol.name], term.diff(symbol))
            for row, each in enumerate(expressions)
            for term in sympy.Add.make_args(each)  # a sum of many counts is quick term by term
            for symbol in sorted(term.free_symbols, key=str)
            if symbol.name in places
        ]
        self.rows, self.columns = np.array([each[:2] for each in entries], int).reshape(-1, 2).T
        self.shape = len(expressions), len(places)
        self.values = _Evaluation(expressions, varying, parameters)
        self._partials = _Evaluation([each[2] for each in entries], varying, parameters)

    def partials(self, time: float, state: sdk.Array) -> sdk.Array:
        partials = self._partials(time, state)
        return np.where(np.isfinite(partials), partials, 0.0)

    def matrix(self, time: float, state: sdk.Array) -> sdk.Array:
        matrix = np.zeros(self.shape)
        np.add.at(matrix, (self.rows, self.columns), self.partials(time, state))
        return matrix


class _Evaluation:
    """Evaluates expressions. Those that depend on the parameters alone are worked out once."""

    def __init__(
        self, expressions: Sequence[sdk.Expr], varying: Sequence[str], known: Mapping[str, float]
    ) -> None:
        places = {name: place for place, name in enumerate(varying)}
        is_moving = [not names_in([each]) <= known.keys() for each in expressions]
        moving = [each for each, flag in zip(expressions, is_moving, strict=True) if flag]
        still = [0 if flag else each for each, flag in zip(expressions, is_moving, strict=True)]
        constant = sdk.vectorize(still, [*map(sympy.Symbol, known)])
        self._values, self._moving = np.array(constant(*known.values())), np.flatnonzero(is_moving)
        used = names_in(moving)
        fixed, inputs = sorted(used & known.keys()), sorted(used & places.keys())
        self._fixed = [np.array(known[name]) for name in fixed]
        self._inputs = np.array([places[name] for name in inputs], int)
        self._function = sdk.vectorize(moving, [sdk.TIME, *map(sympy.Symbol, fixed + inputs)])

    def __call__(self, time: float, state: sdk.Array) -> sdk.Array:
        values = self._values.copy()
        if self._moving.size:
            values[self._moving] = self._function(time, *self._fixed, *state[self._inputs])
        return values
