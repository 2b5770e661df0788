"""Bounds on an expression while time runs through a window and the state holds."""

from __future__ import annotations

import sympy

import ssfw
from ssfw import sdk
from ssfw.sdk import Expr, apply

_RISING = ("exp", "log", "sqrt", "floor", "ceil", "asin", "atan", "sinh", "tanh")


def bounds(value: Expr, start: Expr, end: Expr) -> tuple[Expr, Expr]:
    """A lower and an upper bound on `value` for times from `start` to `end`.

    They come from interval arithmetic, and tighten as the window shrinks, except at a jump.
    """
    if not value.has(sdk.TIME):
        return value, value
    if value == sdk.TIME:
        return start, end
    name, parts = type(value).__name__, [bounds(part, start, end) for part in value.args]
    lows, highs = zip(*parts, strict=True)
    (low, high), (other_low, other_high) = parts[0], parts[-1]
    if name in ("Add", "minimum", "maximum", *_RISING):
        return value.func(*lows), value.func(*highs)
    if name == "Mul":
        steady, varying = value.as_independent(sdk.TIME)
        low = high = steady
        for factor in sympy.Mul.make_args(varying):
            ends = bounds(factor, start, end)
            low, high = _hull([a * b for a in dict.fromkeys((low, high)) for b in ends])
        return low, high
    if name in ("Pow", "power", "fabs", "cosh"):
        # Each is monotone on either side of 0, and in an exponent.
        nearest = apply("max", low, apply("min", high, 0))
        rest = dict.fromkeys([(other_low,), (other_high,)]) if len(parts) > 1 else [()]
        return _hull([value.func(base, *more) for base in (low, high, nearest) for more in rest])
    if name in ("sin", "cos"):
        middle, reach = value.func((low + high) / 2), (high - low) / 2
        return apply("max", middle - reach, -1), apply("min", middle + reach, 1)
    if name in ("less", "less_equal"):
        return value.func(high, other_low), value.func(low, other_high)
    if name in ("equal", "not_equal"):
        may = apply("and", apply("<=", low, other_high), apply("<=", other_low, high))
        must = apply("and", may, apply("==", low, high), apply("==", other_low, other_high))
        return (must, may) if name == "equal" else (1 - may, 1 - must)
    if name == "where":
        true = apply("or", apply(">", low, 0), apply("<", high, 0))
        false = apply("and", apply("==", low, 0), apply("==", high, 0))
        either = apply("min", *lows[1:]), apply("max", *highs[1:])
        least, most = (
            apply("where", true, e[1], apply("where", false, e[2], both))
            for e, both in zip((lows, highs), either, strict=True)
        )
        return least, most
    raise ssfw.Declined(f"it cannot bound the function {name} of time")


def _hull(values: list[Expr]) -> tuple[Expr, Expr]:
    return apply("min", *values), apply("max", *values)
