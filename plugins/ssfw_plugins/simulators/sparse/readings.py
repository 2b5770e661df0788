"""Express accumulators in what the table-driven kernel can keep without visiting every reaction."""

from __future__ import annotations

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import kinetics_of
from ssfw_plugins._lib.ragged import Lists, as_lists
from ssfw_plugins.simulators.sparse.accumulators import Kind
from ssfw_plugins.simulators.sparse.state import Wanted
from ssfw_plugins.simulators.sparse.tables import MAX_FORMULAS, tables_of


class Readings:
    """Symbols for the kernel's readings, made as expressions come to need them.

    A term is a formula that is summed over the firings of one reaction, or else integrated
    over time, and worked out anew only when one of its counts changes.
    """

    def __init__(self, model: ssfw.ReactionModel) -> None:
        self._model, self._tables = model, tables_of(model)
        self._counts = {symbol: i for i, symbol in enumerate(model.symbols(model.variables))}
        self._parameters = set(model.symbols(model.parameters))
        self.wanted: dict[sdk.Expr, tuple[Kind, int]] = {}
        self.terms: dict[tuple[sdk.Expr, int | None], int] = {}

    def want_counts(self, symbols: set[sdk.Expr]) -> None:
        self.wanted |= {s: (Kind.COUNT, i) for s, i in self._counts.items() if s in symbols}

    def meaning(self, accumulator: sdk.Accumulator) -> sdk.Expr:
        if accumulator.score_of:
            return self._score(self._model.symbol(accumulator.score_of))
        jumps = [self._term(sympy.sympify(jump), k) for k, jump in accumulator.fire.items()]
        return sympy.Add(self._integral(accumulator.hold / sdk.DT), *jumps)

    def for_kernel(self, reactions: int) -> Wanted:
        """The wanted readings, and then the firings and the exposures of so many reactions."""
        totals = [(kind, k) for kind in (Kind.FIRINGS, Kind.EXPOSURE) for k in range(reactions)]
        rows = [*self.wanted.values(), *totals]
        return Wanted(
            count=len(rows),
            kinds=np.array([kind for kind, _ in rows], np.int64),
            indices=np.array([index for _, index in rows], np.int64),
            groups_of_constant=self._tables.groups_of_constant,
        )

    def term_tables(self) -> tuple[Lists, Lists]:
        """The terms to bring up to date when each count changes, and when each reaction fires."""
        by_count: list[list[int]] = [[] for _ in self._counts]
        by_reaction: list[list[int]] = [[] for _ in self._model.channels]
        for (formula, reaction), term in self.terms.items():
            if reaction is not None:
                by_reaction[reaction].append(term)
            for count in self._tables.inputs(formula) if reaction is None else ():
                by_count[count].append(term)
        return as_lists(by_count), as_lists(by_reaction)

    def _reading(self, kind: Kind, index: int) -> sdk.Expr:
        symbol = sympy.Symbol(f"<sparse {kind:d} {index}>")
        self.wanted[symbol] = kind, index
        return symbol

    def _score(self, parameter: sdk.Expr) -> sdk.Expr:
        kinetics = kinetics_of(self._model)
        parts = [
            slope * self._reading(Kind.MARTINGALE, index)
            for index, slope in enumerate(kinetics.constant_slopes(parameter))
            if slope != 0
        ]
        for reaction, slopes in kinetics.formula_slopes(parameter).items():
            parts += [self._term(slopes.logarithm, reaction), -self._term(slopes.propensity, None)]
        return sympy.Add(*parts)

    def _integral(self, integrand: sdk.Expr) -> sdk.Expr:
        parts = []
        for term in sympy.Add.make_args(sympy.expand_mul(integrand, deep=False)):
            weight, rest = term.as_independent(*term.free_symbols - self._parameters, as_Add=False)
            if term.free_symbols <= self._parameters:
                parts.append(term * self._reading(Kind.INTEGRAL, len(self._counts)))
            elif rest in self._counts:
                parts.append(weight * self._reading(Kind.INTEGRAL, self._counts[rest]))
            else:
                parts.append(weight * self._term(rest, None))
        return sympy.Add(*parts)

    def _term(self, formula: sdk.Expr, reaction: int | None) -> sdk.Expr:
        formula = self._model.with_rates(formula)
        if formula.free_symbols - self._parameters - self._counts.keys():
            raise ssfw.Declined(
                "on a large network an accumulator may use only the state and the parameters"
            )
        term = self.terms.setdefault((formula, reaction), len(self.terms))
        if term >= MAX_FORMULAS:
            raise ssfw.Declined(f"its accumulators need more than {MAX_FORMULAS} formulas")
        return self._reading(Kind.TERM, term)
