"""Translate libsbml's syntax trees into expressions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml
import sympy

import ssfw
from ssfw import sdk
from ssfw.sdk import Expr, apply

# Nested function definitions can grow exponentially when they are written out.
MAX_NODES = 20_000
MAX_DEPTH = 60

Lookup = Callable[[str], Expr]


def _by_type(**entries: Any) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{name}"): value for name, value in entries.items()}


def _piecewise(*parts: Expr) -> Expr:
    result = parts[-1] if len(parts) % 2 else sympy.nan
    for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        result = apply("where", condition, value, result)
    return result


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = apply("/", a, b)
    return apply("where", apply("<", ratio, 0), apply("ceil", ratio), apply("floor", ratio))


def _xor(*values: Expr) -> Expr:
    result = sympy.S.Zero
    for value in values:
        result = apply("!=", result, apply("!=", value, 0))
    return result


_CONSTANTS = _by_type(
    CONSTANT_E=math.e,
    CONSTANT_PI=math.pi,
    CONSTANT_TRUE=1,
    CONSTANT_FALSE=0,
    NAME_AVOGADRO=6.02214179e23,  # the value that the SBML specification fixes
)
# The operation, and its value on no arguments.
_CHAINS = _by_type(PLUS=("+", 0), TIMES=("*", 1), LOGICAL_AND=("and", 1), LOGICAL_OR=("or", 0))
_RELATIONS = _by_type(
    RELATIONAL_EQ="==", RELATIONAL_NEQ="!=", RELATIONAL_LT="<",
    RELATIONAL_LEQ="<=", RELATIONAL_GT=">", RELATIONAL_GEQ=">=",
)  # fmt: skip
_SAME = _by_type(
    DIVIDE="/", POWER="^", FUNCTION_POWER="^", LOGICAL_NOT="not", FUNCTION_ABS="abs",
    FUNCTION_EXP="exp", FUNCTION_LN="log", FUNCTION_FLOOR="floor", FUNCTION_CEILING="ceil",
    FUNCTION_FACTORIAL="factorial", FUNCTION_MIN="min", FUNCTION_MAX="max",
    FUNCTION_SIN="sin", FUNCTION_COS="cos", FUNCTION_TAN="tan",
    FUNCTION_SINH="sinh", FUNCTION_COSH="cosh", FUNCTION_TANH="tanh",
    FUNCTION_ARCSIN="asin", FUNCTION_ARCCOS="acos", FUNCTION_ARCTAN="atan",
)  # fmt: skip
_COMPOSED = _by_type(
    MINUS=lambda a, b=None: -a if b is None else apply("-", a, b),
    FUNCTION_LOG=lambda base, x: apply("/", apply("log", x), apply("log", base)),
    FUNCTION_ROOT=lambda degree, x: apply("^", x, apply("/", 1, degree)),
    FUNCTION_PIECEWISE=_piecewise,
    FUNCTION_QUOTIENT=_quotient,
    FUNCTION_REM=lambda a, b: a - b * _quotient(a, b),
    LOGICAL_XOR=_xor,
    LOGICAL_IMPLIES=lambda a, b: apply("or", apply("not", a), b),
)


class Translator:
    """Expands function definitions in place, within limits on size and depth."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions = functions
        self._depth = 0
        self._nodes = 0

    def translate(self, node: Any, lookup: Lookup) -> Expr:
        """The expression of a syntax tree, in which `lookup` gives the meaning of each name."""
        if node is None:
            raise ssfw.InputError("its math is missing")

        self._nodes = self._nodes + 1 if self._depth else 0
        if self._nodes > MAX_NODES or self._depth > MAX_DEPTH:
            raise ssfw.InputError(
                f"with functions and rules written out, its math is past the limit of "
                f"{MAX_NODES} terms or {MAX_DEPTH} levels, or refers to itself"
            )
        self._depth += 1
        try:
            return self._convert(node, lookup)
        finally:
            self._depth -= 1

    def _convert(self, node: Any, lookup: Lookup) -> Expr:
        kind = node.getType()
        if kind == libsbml.AST_RATIONAL:
            return apply("/", node.getNumerator(), node.getDenominator())
        if kind == libsbml.AST_REAL_E:  # libsbml's own product is off by a rounding
            return sdk.number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
        if node.isNumber() or kind in _CONSTANTS:
            return sdk.number(_CONSTANTS.get(kind, node.getValue()))
        if kind == libsbml.AST_NAME:
            return lookup(node.getName())
        if kind == libsbml.AST_NAME_TIME:
            return sdk.TIME
        if kind == libsbml.AST_FUNCTION:
            return self._call(node, lookup)
        if not any(kind in table for table in (_CHAINS, _RELATIONS, _SAME, _COMPOSED)):
            special = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
            name = special.get(kind, node.getName())
            raise ssfw.InputError(f"the SBML function {sdk.quote(name)} is not supported")
        if not node.hasCorrectNumberArguments():
            name = node.getName() or node.getOperatorName()
            raise ssfw.InputError(f"{sdk.quote(name)} has the wrong number of arguments")
        values = [self.translate(child, lookup) for child in _operands(node)]
        if kind in _CHAINS:
            return apply(_CHAINS[kind][0], *(values or [_CHAINS[kind][1]]))
        if kind in _RELATIONS:
            pairs = itertools.pairwise(values)
            return apply("and", 1, *(apply(_RELATIONS[kind], *pair) for pair in pairs))
        return apply(_SAME[kind], *values) if kind in _SAME else _COMPOSED[kind](*values)

    def _call(self, node: Any, lookup: Lookup) -> Expr:
        name = node.getName()
        if name not in self._functions:
            raise sdk.unknown("function definition", name, self._functions)
        function = self._functions[name]
        formal = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(formal) != node.getNumChildren():
            raise ssfw.InputError(f"the function {name!r} takes {len(formal)} argument(s)")
        actual = dict(zip(formal, _operands(node), strict=True))

        def argument(symbol: str) -> Expr:
            if symbol not in actual:
                raise ssfw.InputError(f"the function {name!r} uses {symbol!r}, not an argument")
            # Translated at each use, so that the limit sees the size of what comes out.
            return self.translate(actual[symbol], lookup)

        return self.translate(function.getBody(), argument)


def _operands(node: Any) -> list[Any]:
    """The children, with a long sum or product flat however the file nests it."""
    operands, stack = [], [node]
    while stack:
        current = stack.pop()
        if current is node or (current.getType() == node.getType() and node.getType() in _CHAINS):
            stack += [current.getChild(i) for i in reversed(range(current.getNumChildren()))]
        else:
            operands.append(current)
    return operands
