"""Write expressions back in the language that users type."""

from __future__ import annotations

import sympy
from sympy.printing.str import StrPrinter

from ssfw._core.model.symbolic import COMPARISONS, TIME, Expr

_SPELLING = {"minimum": "min", "maximum": "max", "fabs": "abs", "tgamma": "gamma", "power": "pow"}


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Expr) -> str:  # noqa: N802
        return "time" if symbol == TIME else str(symbol.name)

    def _print_Float(self, value: Expr) -> str:  # noqa: N802
        return repr(float(value))

    def _print_Function(self, call: Expr) -> str:  # noqa: N802
        name = type(call).__name__
        arguments = [self._print(argument) for argument in call.args]
        if name in COMPARISONS:
            return f"({arguments[0]} {COMPARISONS[name]} {arguments[1]})"
        return f"{_SPELLING.get(name, name)}({', '.join(arguments)})"


def to_text(expression: Expr) -> str:
    """Write `expression` as a user would."""
    if (expression.is_Symbol and expression.name.isidentifier()) or expression == 0:
        return expression.name if expression.is_Symbol else "0"
    decimals = {
        value: sympy.Float(value, 17)
        for value in expression.atoms(sympy.Rational)
        if value.q > 9 or abs(value.p) > 10**15
    }
    with sympy.evaluate(False):
        shown = expression.xreplace(decimals)
    return str(_Printer().doprint(shown)).replace("**", "^")
