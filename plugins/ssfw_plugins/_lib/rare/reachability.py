"""Rule out a linear condition by the state equation x = x(0) + changes . firings, with x >= 0.

This is the usual necessary condition for reachability in a Petri net (Murata 1989), relaxed to a
linear program.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
import sympy
from scipy.optimize import linprog

import ssfw
from ssfw import sdk

_MAX_ENTRIES = 10**6  # of the stoichiometry matrix, which is dense here
_SIGNS = {"less": (1,), "less_equal": (1,), "equal": (1, -1)}
# HiGHS takes entries below 1e-9 for 0, and its tolerance of 1e-7 must stay far below one firing.
_MAX_COEFFICIENT_RATIO = 10**6
_LARGEST_LIMIT = 10**15  # a float holds integers exactly up to about here
_INFEASIBLE = 2  # linprog's status

Inequality = tuple[Sequence[float], float]
"""(a, b) stands for a . firings <= b."""


def is_impossible(model: ssfw.ReactionModel, condition: sdk.Expr) -> bool:
    """True only if no sequence of firings can make `condition` hold."""
    random = any(start.distribution for start in model.initial.values())
    if random or model.events or len(model.channels) * len(model.variables) > _MAX_ENTRIES:
        return False
    starts = [value.values(model.parameters)[0] for value in model.initial.values()]
    start = [
        round(value) if model.is_count(name) and not model.is_constant(name) else value
        for name, value in zip(model.variables, starts, strict=True)
    ]
    changes = sdk.jump_matrix(model.variables, model.channels).astype(float)
    needed = [*_inequalities(model, condition, start, changes)]
    if not (needed and model.channels):
        return False
    rows = np.vstack([-changes, *(row for row, _ in needed)])
    limits = [*np.maximum(start, 0), *(limit for _, limit in needed)]
    return bool(linprog(np.zeros(len(model.channels)), rows, limits).status == _INFEASIBLE)


def _inequalities(
    model: ssfw.ReactionModel, condition: sdk.Expr, start: Sequence[float], changes: sdk.Array
) -> Iterator[Inequality]:
    """The inequalities of a conjunction's linear tests. Leaving one out only rules out less."""
    symbols = model.symbols(model.variables)
    values = {model.symbol(name): sdk.number(value) for name, value in model.parameters.items()}
    for test in sympy.Mul.make_args(condition.xreplace(values)):
        name = type(test).__name__
        gap = (test.args[0] - test.args[1]).as_poly(*symbols) if name in _SIGNS else None
        if gap is None or not gap.is_linear or not all(c.is_finite for c in gap.coeffs()):
            continue
        weights = {i: _exact(gap.coeff_monomial(s)) for i, s in enumerate(symbols) if gap.has(s)}
        at_start = _exact(gap.coeff_monomial(1))
        at_start += sum(weight * _exact(sdk.number(start[i])) for i, weight in weights.items())
        steps = [
            sum((weight * int(jump[i]) for i, weight in weights.items() if jump[i]), Fraction())
            for jump in changes.T
        ]
        for sign in _SIGNS[name]:
            yield from _scaled([sign * step for step in steps], -sign * at_start, name == "less")


def _exact(value: sdk.Expr) -> Fraction:
    return Fraction(int(value.p), int(value.q)) if value.is_Rational else Fraction(float(value))


def _scaled(steps: list[Fraction], limit: Fraction, strict: bool) -> Iterator[Inequality]:
    """`steps . firings <= limit`, or `<`, in units that do not depend on how it was written.

    With whole steps the limit is rounded, since firings are whole too.
    """
    sizes = [abs(step) for step in steps if step] or [Fraction(1)]
    unit = Fraction(
        math.gcd(*(size.numerator for size in sizes)),
        math.lcm(*(size.denominator for size in sizes)),
    )
    if max(sizes) <= _MAX_COEFFICIENT_RATIO * unit:
        limit = Fraction(math.ceil(limit / unit) - 1 if strict else math.floor(limit / unit))
    else:
        unit = min(sizes)
        limit /= unit
    if max(sizes) <= _MAX_COEFFICIENT_RATIO * unit and abs(limit) <= _LARGEST_LIMIT:
        yield [float(step / unit) for step in steps], float(limit)
