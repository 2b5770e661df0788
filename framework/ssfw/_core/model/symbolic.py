"""The operations of the expression language, as SymPy objects.

The functions are opaque classes of our own. SymPy's would go complex, compute huge
constants exactly, and give a derivative of 0 at a jump or a kink. Ours give NaN there,
so that an estimator can tell.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import sympy

from ssfw._core.errors import InputError, quote, unknown

Expr: TypeAlias = Any  # sympy.Expr; SymPy ships no type information

# The angle brackets keep these apart from any name that a model can have.
TIME = sympy.Symbol("<time>")
DT = sympy.Symbol("<dt>")
PHASE = sympy.Symbol("<phase>")

_LARGEST_EXPANDED_POWER = 64  # a higher power stays a call, so that constants stay small
_ZERO, _ONE, _NAN = sympy.S.Zero, sympy.S.One, sympy.nan


def number(value: float) -> Expr:
    """The constant `value` as an expression: the exact fraction of its shortest decimal form."""
    if not math.isfinite(value):
        raise InputError("a constant in it is infinite or undefined")
    exact = Fraction(repr(float(value)))
    return sympy.Rational(exact.numerator, exact.denominator)


def finite_number(value: Any, what: str, wanted: str = "a number") -> float:
    """`value` as a float, or an InputError about `what`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{what} must be {wanted}, not {quote(value)}")
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError(f"{what} is too large") from None
    raise InputError(f"{what} must be finite, not {value}")


class Operation(sympy.Function):  # type: ignore[misc]
    """A function that folds on numbers and is otherwise left alone."""

    numeric: Callable[..., Any]
    derivative: Callable[..., Expr]

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr:
        if cls is where:
            condition, yes, no = arguments
            if condition.is_Rational:
                return no if condition == 0 else yes
            return yes if yes == no else None
        if all(argument.is_Rational or argument is _NAN for argument in arguments):
            with np.errstate(all="ignore"):
                value = float(cls.numeric(*(np.float64(argument) for argument in arguments)))
            # A bad constant may sit in a branch that is never taken.
            return number(value) if math.isfinite(value) else _NAN
        return None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return type(self).derivative(*self.args, *(argument.diff(symbol) for argument in self.args))


OPERATIONS: dict[str, Any] = {}


def _define(
    name: str, arity: int, numeric: Callable[..., Any], derivative: Callable[..., Expr]
) -> Any:
    """Make an operation. `derivative` takes the arguments, and then their derivatives."""
    members = {
        "nargs": arity,
        "numeric": staticmethod(numeric),
        "derivative": staticmethod(derivative),
    }
    OPERATIONS[name] = type(name, (Operation,), {**members, "__module__": __name__})
    return OPERATIONS[name]


def undefined_if(condition: Expr, change: Expr) -> Expr:
    """Mark where a derivative does not exist, as at a jump or a kink.

    Args:
        condition: Where the function is not smooth.
        change: The derivative of what places the jump or the kink.

    Returns:
        An expression that is NaN where `condition` holds and `change` is not 0, and 0 elsewhere.
    """
    return where(condition * not_equal(change, 0), _NAN, 0)


def _comparison(name: str, compare: Callable[[Any, Any], Any]) -> Any:
    return _define(
        name,
        2,
        lambda a, b: compare(a, b) * 1.0,
        lambda a, b, da, db: undefined_if(equal(a, b), da - db),
    )


def _choice_derivative(a: Expr, b: Expr, if_less: Expr, otherwise: Expr) -> Expr:
    return where(less(a, b), if_less, otherwise) + undefined_if(equal(a, b), if_less - otherwise)


def _power_derivative(base: Expr, exponent: Expr, dbase: Expr, dexponent: Expr) -> Expr:
    value = power(base, exponent)
    at_zero = where(equal(exponent, 1), dbase, undefined_if(less(exponent, 1), dbase))
    return where(equal(base, 0), at_zero, value * (exponent * dbase / base + dexponent * log(base)))


def _gamma(x: Any) -> Any:
    from scipy.special import gamma

    return gamma(x)


def _log_gamma(x: Any) -> Any:
    from scipy.special import gammaln

    return gammaln(x)


def _smooth(name: str, numeric: Callable[[Any], Any], derivative: Callable[[Expr], Expr]) -> Any:
    return _define(name, 1, numeric, lambda x, dx: derivative(x) * dx)


less = _comparison("less", np.less)
less_equal = _comparison("less_equal", np.less_equal)
equal = _comparison("equal", np.equal)
not_equal = _comparison("not_equal", np.not_equal)
COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}

where: Any = _define(
    "where",
    3,
    lambda condition, yes, no: np.where(condition != 0, yes, no),
    lambda c, a, b, dc, da, db: where(c, da, db) + where(equal(dc, 0), 0, _NAN),
)
minimum = _define("minimum", 2, np.minimum, _choice_derivative)
maximum = _define("maximum", 2, np.maximum, lambda a, b, da, db: _choice_derivative(a, b, db, da))
fabs = _define("fabs", 1, np.abs, lambda x, dx: _choice_derivative(x, _ZERO, -dx, dx))
floor: Any = _define("floor", 1, np.floor, lambda x, dx: undefined_if(equal(floor(x), x), dx))
ceil: Any = _define("ceil", 1, np.ceil, lambda x, dx: undefined_if(equal(ceil(x), x), dx))
power = _define("power", 2, np.power, _power_derivative)
sqrt: Any = _define("sqrt", 1, np.sqrt, lambda x, dx: where(equal(dx, 0), 0, dx / (2 * sqrt(x))))
exp: Any = _smooth("exp", np.exp, lambda x: exp(x))
log = _smooth("log", np.log, lambda x: 1 / x)
sin: Any = _smooth("sin", np.sin, lambda x: cos(x))
cos: Any = _smooth("cos", np.cos, lambda x: -sin(x))
tan = _smooth("tan", np.tan, lambda x: 1 / cos(x) ** 2)
asin = _smooth("asin", np.arcsin, lambda x: 1 / sqrt(1 - x**2))
acos = _smooth("acos", np.arccos, lambda x: -1 / sqrt(1 - x**2))
atan = _smooth("atan", np.arctan, lambda x: 1 / (1 + x**2))
sinh: Any = _smooth("sinh", np.sinh, lambda x: cosh(x))
cosh: Any = _smooth("cosh", np.cosh, lambda x: sinh(x))
tanh: Any = _smooth("tanh", np.tanh, lambda x: 1 - tanh(x) ** 2)
# Kernels have no digamma function, so this derivative counts as undefined.
tgamma = _define("tgamma", 1, _gamma, lambda x, dx: undefined_if(_ONE, dx))
lgamma = _define("lgamma", 1, _log_gamma, lambda x, dx: undefined_if(_ONE, dx))


def _bounded(expression: Expr) -> Expr:
    """Round the leading constant, so that repeated powers cannot grow it without end."""
    constant, rest = expression.as_coeff_Mul()
    if expression is sympy.zoo or constant is sympy.zoo or expression.has(sympy.zoo):
        return _NAN
    if constant.is_Rational and max(abs(constant.p), constant.q) > 2**53:
        value = float(constant)
        return number(value) * rest if math.isfinite(value) else _NAN
    return expression


def _raise(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_Integer and abs(exponent) <= _LARGEST_EXPANDED_POWER:
        return _bounded(base**exponent)
    return sqrt(base) if exponent == sympy.S.Half else power(base, exponent)


def _truth(value: Expr) -> Expr:
    return value if type(value).__name__ in COMPARISONS else not_equal(value, 0)


def _pairwise(combine: Any, values: Sequence[Expr]) -> Expr:
    if len(values) == 1:
        return values[0]
    middle = len(values) // 2
    return combine(_pairwise(combine, values[:middle]), _pairwise(combine, values[middle:]))


# name -> (number of arguments, or None for one or more; builder)
_Table = dict[str, tuple[int | None, Callable[..., Expr]]]
OPERATORS: _Table = {
    "+": (None, lambda *terms: _bounded(sympy.Add(*terms))),
    "*": (None, lambda *factors: _bounded(sympy.Mul(*factors))),
    "-": (2, lambda a, b: _bounded(a - b)),
    "/": (2, lambda a, b: _bounded(a * _raise(b, -_ONE))),
    "^": (2, _raise),
    "<": (2, less),
    "<=": (2, less_equal),
    ">": (2, lambda a, b: less(b, a)),
    ">=": (2, lambda a, b: less_equal(b, a)),
    "==": (2, equal),
    "!=": (2, not_equal),
    "and": (None, lambda *values: sympy.Mul(*map(_truth, values))),
    "or": (None, lambda *values: _pairwise(maximum, [_truth(value) for value in values])),
    "not": (1, lambda value: equal(value, 0)),
}
_PLAIN = ("exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tan", "asin", "acos", "atan")
FUNCTIONS: _Table = {
    **{name: (1, OPERATIONS[name]) for name in (*_PLAIN, "sinh", "cosh", "tanh")},
    "where": (3, where),
    "min": (None, lambda *values: _pairwise(minimum, values)),
    "max": (None, lambda *values: _pairwise(maximum, values)),
    "abs": (1, fabs),
    "round": (1, lambda x: floor(x + sympy.S.Half)),
    "mod": (2, lambda a, b: _bounded(a - b * floor(apply("/", a, b)))),
    "pow": (2, _raise),
    "ln": (1, log),
    "log2": (1, lambda x: log(x) / log(2)),
    "log10": (1, lambda x: log(x) / log(10)),
    "gamma": (1, tgamma),
    "lgamma": (1, lgamma),
    "factorial": (1, lambda x: tgamma(x + 1)),
}


def apply(name: str, *arguments: Expr) -> Expr:
    """Apply an operator or function of the expression language, as in `apply(">", x, 0)`.

    Args:
        name: The operator or function.
        *arguments: Expressions or numbers.

    Returns:
        The expression.

    Raises:
        InputError: The name is unknown, or takes another number of arguments.
    """
    if name not in OPERATORS and name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    arity, build = OPERATORS.get(name) or FUNCTIONS[name]
    if not arguments or arity not in (None, len(arguments)):
        raise InputError(f"{name} takes {arity or 'one or more'} argument(s), not {len(arguments)}")
    return build(*(number(a) if isinstance(a, int | float) else a for a in arguments))


def require_defined(expression: Expr) -> Expr:
    """Refuse an expression whose constants overflow, or that divides by zero."""
    if expression is _NAN:
        raise InputError("its value is infinite or undefined, whatever the state")
    return expression


def is_condition(expression: Expr) -> bool:
    """Whether `expression` is made of comparisons alone, so that it is 0 or 1."""
    name = type(expression).__name__
    if name in ("Mul", "maximum"):
        return all(map(is_condition, expression.args))
    return name in COMPARISONS
