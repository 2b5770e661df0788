"""Turn expressions into straight-line Python, for kernels and for NumPy alike.

Only the caller's variable names, numbers and the operations' own names reach the source.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ssfw._core.errors import InputError, quote
from ssfw._core.model.renamed_texts import RenamedTexts
from ssfw._core.model.symbolic import OPERATIONS, Expr

_SYMPY_SPELLING = {"Abs": "fabs", "Min": "minimum", "Max": "maximum", "ceiling": "ceil"}


class Emitter:
    """Collects assignments. Each distinct value is computed once.

    What depends on `constants` alone goes to `prologue`, to be run outside the loop.
    With `store`, those values go to the array of that name, after the constants themselves.
    """

    def __init__(self, constants: Mapping[Expr, str], prefix: str = "v", store: str = "") -> None:
        self._store, self._numbers = store, itertools.count()
        self.prologue: list[str] = []
        self.factors: dict[str, tuple[str, str]] = {}
        """The two operands of each variable that holds a product."""
        self._body: list[str] = []
        self._prefix = prefix
        self._constants = set(constants)
        self._names: dict[Expr, str] = dict(constants)
        self._texts = RenamedTexts(self._names)
        self._emitted: dict[Expr, str] = {}
        self._by_text: dict[str, str] = {}
        self._varying: set[str] = set()

    def bind(self, symbol: Expr, variable: str) -> None:
        """Say where a symbol's value is, from here on.

        Args:
            symbol: The symbol.
            variable: The source text that reads its value.
        """
        self._names[symbol] = variable
        self._varying.add(variable)
        self._texts = RenamedTexts(self._names)
        self._emitted.clear()

    def forget(self) -> None:
        """Start a new scope: only what is in the prologue is reused from here on."""
        self._emitted.clear()
        self._by_text = {k: v for k, v in self._by_text.items() if v not in self._varying}

    def take_lines(self) -> list[str]:
        """Remove and return the assignments that were made since the last call."""
        lines, self._body = self._body, []
        return lines

    def value(self, expression: Expr) -> str:
        """A variable or literal that holds `expression`."""
        if expression in self._names:
            return self._names[expression]
        if expression not in self._emitted:
            self._emitted[expression] = self._emit(expression)
        return self._emitted[expression]

    def scaled(self, expression: Expr) -> str:
        """Like `value`, but a constant divisor of `expression` becomes a factor, which is faster.

        It is off by a rounding, so it is not for the inside of a sum or a comparison, where `1 - X
        / K` must be 0 at X = K.
        """
        if not expression.is_Mul:
            return self.value(expression)
        fixed = [factor for factor in expression.args if factor.free_symbols <= self._constants]
        varying = [factor for factor in expression.args if factor not in fixed]
        return self._quotient([self._quotient([], fixed)] if fixed else [], varying)

    def _assign(self, form: str, *operands: str) -> str:
        text = form.format(*operands)
        if text not in self._by_text:
            name = self._by_text[text] = f"{self._prefix}{next(self._numbers)}"
            if self._varying.isdisjoint(operands):
                if self._store:
                    slot = len(self._constants) + len(self.prologue)
                    name = self._by_text[text] = f"{self._store}[{slot}]"
                self.prologue.append(f"{name} = {text}")
            else:
                self._varying.add(name)
                self._body.append(f"{name} = {text}")
        return self._by_text[text]

    def _chain(self, operator: str, operands: Sequence[str]) -> str:
        # Constants first, so that their part is hoisted out of the loop.
        result, *rest = sorted(operands, key=lambda operand: operand in self._varying)
        for operand in rest:
            pair, result = (result, operand), self._assign(f"{{}} {operator} {{}}", result, operand)
            if operator == "*":
                self.factors[result] = pair
        return result

    def _ordered(self, parts: Sequence[Expr]) -> list[Expr]:
        # SymPy's order follows users' names, and renaming must not change the rounding.
        def canonical(part: Expr) -> str:
            weight, rest = part.as_coeff_Mul()
            if rest in self._names:  # as in a sum of thousands of counts
                return f"{self._names[rest]}*{float(weight)!r}"
            return self._texts.of(part)

        if len(parts) == 1:
            return [*parts]
        return sorted(parts, key=lambda p: self._names.get(p) or canonical(p))

    def _quotient(self, above: list[str], factors: Sequence[Expr]) -> str:
        below = []
        for factor in self._ordered(factors):
            if factor.is_Rational and _fits(factor):
                above += [] if factor.p == 1 else [_literal(factor.p)]
                below += [] if factor.q == 1 else [_literal(factor.q)]
            elif factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(self.value(factor.base**-factor.exp))
            else:
                above.append(self.value(factor))
        numerator = self._chain("*", above or ["1.0"])
        return self._assign("{} / {}", numerator, self._chain("*", below)) if below else numerator

    def _emit(self, expression: Expr) -> str:
        if expression.is_Number or expression.is_NumberSymbol or expression is sympy.zoo:
            return _literal(expression)
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul:
            return self._quotient([], expression.args)
        if expression.is_Pow:
            return self._power(expression)
        name = type(expression).__name__
        name = _SYMPY_SPELLING.get(name, name)
        if name not in OPERATIONS or len(expression.args) not in OPERATIONS[name].nargs:
            raise InputError(f"{quote(str(expression))} is not known here")
        operands = [self.value(argument) for argument in expression.args]
        return self._assign(f"{name}({', '.join(['{}'] * len(operands))})", *operands)

    def _sum(self, expression: Expr) -> str:
        # SymPy spreads (X + Y - 3) / 10 into fractions that no longer cancel exactly.
        weights = [term.as_coeff_Mul()[0] for term in expression.args]
        if sum(weight.is_Rational and weight.q > 1 for weight in weights) > 1:
            content, whole = expression.primitive()
            if content != 1 and _fits(content):
                return self._quotient([self.value(whole)], [content])
        return self._chain("+", [self.value(term) for term in self._ordered(expression.args)])

    def _power(self, expression: Expr) -> str:
        base, exponent = expression.args
        if not exponent.is_Integer:
            return self._assign("power({}, {})", self.value(base), self.value(exponent))
        if exponent < 0:
            return self._quotient([], [expression])
        square, remaining, factors = self.value(base), int(exponent), []
        while remaining:
            if remaining % 2:
                factors.append(square)
            remaining //= 2
            if remaining:
                square = self._assign("{} * {}", square, square)
        return self._chain("*", factors)


def _fits(fraction: Expr) -> bool:
    return bool(max(abs(fraction.p), fraction.q) <= 2**53)


def _literal(value: Any) -> str:
    return "nan" if value is sympy.zoo else repr(float(value))


_NUMPY_NAMES = {name: operation.numeric for name, operation in OPERATIONS.items()}


def vectorize(expressions: Sequence[Expr], symbols: Sequence[Expr]) -> Callable[..., list[Any]]:
    """Compile expressions for NumPy.

    Args:
        expressions: What to evaluate.
        symbols: The symbols in them, in the order of the function's arguments.

    Returns:
        A function of one number or array for each symbol, which returns a list of values.
    """
    arguments = [f"a{index}" for index in range(len(symbols))]
    emitter = Emitter(dict(zip(symbols, arguments, strict=True)))
    results = [emitter.value(sympy.sympify(expression, strict=True)) for expression in expressions]
    unpack, pack = f"[{', '.join(arguments)}] = arguments", f"return [{', '.join(results)}]"
    lines = [unpack, *emitter.prologue, pack]
    namespace: dict[str, Any] = {**_NUMPY_NAMES, "nan": np.nan, "inf": np.inf}
    exec("def evaluate(arguments):\n    " + "\n    ".join(lines), namespace)  # noqa: S102

    def evaluate(*values: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            return list(namespace["evaluate"]([np.asarray(v, dtype=float) for v in values]))

    return evaluate
