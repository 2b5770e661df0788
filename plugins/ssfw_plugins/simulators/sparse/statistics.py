"""Express accumulators in what the table-driven kernel can keep without visiting every reaction."""

from __future__ import annotations

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import MAX_FORMULAS, kinetics_of
from ssfw_plugins._lib.ragged import Lists, inverted
from ssfw_plugins.simulators.sparse.accumulators import Statistic
from ssfw_plugins.simulators.sparse.state import RecordedStatistics
from ssfw_plugins.simulators.sparse.tables import tables_of


class RequestedStatistics:
    """Symbols for the kernel's statistics, made as expressions come to need them.

    A term is a formula that is summed over the firings of one reaction, or else integrated over
    time, and worked out anew only when one of its counts changes.
    """

    def __init__(self, model: ssfw.ReactionModel) -> None:
        self._model, self._tables = model, tables_of(model)
        self._counts = {symbol: i for i, symbol in enumerate(model.symbols(model.variables))}
        self._parameters = set(model.symbols(model.parameters))
        self.wanted: dict[sdk.Expr, tuple[Statistic, int]] = {}
        self.terms: dict[tuple[sdk.Expr, int | None], int] = {}

    def want_counts(self, symbols: set[sdk.Expr]) -> None:
        self.wanted |= {s: (Statistic.COUNT, i) for s, i in self._counts.items() if s in symbols}

    def expression_of(self, accumulator: sdk.Accumulator) -> sdk.Expr:
        """The accumulator's value, in the symbols of statistics and parameters."""
        if accumulator.score_of:
            return self._score(self._model.symbol(accumulator.score_of))
        jumps = [self._term(sympy.sympify(jump), k) for k, jump in accumulator.fire.items()]
        return sympy.Add(self._integral(accumulator.hold / sdk.DT), *jumps)

    def for_kernel(self, reactions: int) -> RecordedStatistics:
        """The wanted statistics, and then the firings and exposures of so many reactions."""
        totals = [
            (kind, k) for kind in (Statistic.FIRINGS, Statistic.EXPOSURE) for k in range(reactions)
        ]
        rows = [*self.wanted.values(), *totals]
        return RecordedStatistics(
            count=len(rows),
            kinds=np.array([kind for kind, _ in rows], np.int64),
            indices=np.array([index for _, index in rows], np.int64),
            groups_of_constant=self._tables.groups_of_constant,
        )

    def term_tables(self) -> tuple[Lists, Lists]:
        """The terms to bring up to date when each count changes, and when each reaction fires."""
        counts = [self._tables.inputs(formula) if k is None else [] for formula, k in self.terms]
        reactions = [[] if k is None else [k] for _, k in self.terms]
        return inverted(counts, len(self._counts)), inverted(reactions, len(self._model.channels))

    def _statistic(self, kind: Statistic, index: int) -> sdk.Expr:
        symbol = sympy.Symbol(f"<sparse {kind:d} {index}>")
        self.wanted[symbol] = kind, index
        return symbol

    def _score(self, parameter: sdk.Expr) -> sdk.Expr:
        """The derivative of the path's log-likelihood in this parameter."""
        kinetics = kinetics_of(self._model)
        parts = [
            derivative * self._statistic(Statistic.MARTINGALE, index)
            for index, derivative in enumerate(kinetics.log_derivatives(parameter))
            if derivative != 0
        ]
        for reaction, derivatives in kinetics.formula_derivatives(parameter).items():
            parts += [
                self._term(derivatives.logarithm, reaction),
                -self._term(derivatives.propensity, None),
            ]
        return sympy.Add(*parts)

    def _integral(self, integrand: sdk.Expr) -> sdk.Expr:
        """The time integral, with its linear terms taken from the integrals of the counts."""
        parts = []
        for term in sympy.Add.make_args(sympy.expand_mul(integrand, deep=False)):
            weight, rest = term.as_independent(*term.free_symbols - self._parameters, as_Add=False)
            if term.free_symbols <= self._parameters:
                parts.append(term * self._statistic(Statistic.INTEGRAL, len(self._counts)))
            elif rest in self._counts:
                parts.append(weight * self._statistic(Statistic.INTEGRAL, self._counts[rest]))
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
        return self._statistic(Statistic.TERM, term)
