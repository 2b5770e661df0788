"""Each propensity of a network as a rate constant times a part that varies along a path."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import sympy

import ssfw
from ssfw import sdk

T = TypeVar("T")
MAX_FORMULAS = 1000  # in a table-driven kernel; each is compiled, so this bounds the compiling time


class RateLaw(NamedTuple):
    """The propensity is `constant * x[first] * (x[second] - offset)`, times any `formula`.

    Constants and formulas are numbered. The count after the model's last is always 1.
    """

    constant: int
    first: int
    second: int
    offset: int = 0
    formula: int | None = None


class RateDerivatives(NamedTuple):
    """The derivatives in one parameter of a propensity's logarithm, and of the propensity."""

    logarithm: sdk.Expr
    propensity: sdk.Expr


def cached_by_model(build: Callable[[ssfw.ReactionModel], T]) -> Callable[[ssfw.ReactionModel], T]:
    """`build`, with its result kept for as long as the model lives."""
    known: WeakKeyDictionary[ssfw.ReactionModel, T] = WeakKeyDictionary()
    return lambda model: known[model] if model in known else known.setdefault(model, build(model))


class Kinetics:
    """A network's rate `laws`, with the distinct `constants` and the `formulas` that they number.

    Mass action of order two or less needs no formula, so large networks stay cheap. `index` gives
    each variable's place in the state, and `one` is the place of the count that is always 1.
    """

    def __init__(self, model: ssfw.ReactionModel) -> None:
        self.index = {name: index for index, name in enumerate(model.variables)}
        self.one = len(self.index)
        self._counts = set(model.symbols(model.variables))
        self._varying = self._counts | {sdk.TIME}
        self._constants: dict[sdk.Expr, int] = {}
        self._rates: dict[tuple[sdk.Expr, int], int | None] = {}
        self.formulas: list[sdk.Expr] = []
        self._factors: list[tuple[sdk.Channel, list[sdk.Expr]]] = []
        self.laws = [self._law(channel) for channel in model.channels]
        self.constants = list(self._constants)

    def formula_derivatives(self, parameter: sdk.Expr) -> dict[int, RateDerivatives]:
        """By reaction, the derivatives through its formula, with its rate constant held fixed."""
        return {
            channel.index: rate_derivatives(channel, factors, parameter, self._varying)
            for channel, factors in self._factors
            if any(factor.has(parameter) for factor in factors)
        }

    def log_derivatives(self, parameter: sdk.Expr) -> list[sdk.Expr]:
        """The derivative of each constant's logarithm."""
        return [log_derivative(sympy.Mul.make_args(each), parameter) for each in self.constants]

    def _constant(self, value: sdk.Expr) -> int:
        return self._constants.setdefault(value, len(self._constants))

    def _law(self, channel: sdk.Channel) -> RateLaw:
        one = self.one
        counts = [self.index[name] for name, n in channel.sides[0].items() for _ in range(n)]
        if channel.mass_action and len(counts) <= 2:
            twice = len(counts) == 2 and counts[0] == counts[1]
            if (key := (channel.formula, twice)) not in self._rates:
                plain = self._varying.isdisjoint(channel.formula.free_symbols)
                self._rates[key] = self._constant(channel.formula / (1 + twice)) if plain else None
            if (constant := self._rates[key]) is not None and (not twice or channel.reactants):
                first, second = [*counts, one, one][:2]
                return RateLaw(constant, first, second, int(twice))
        factors = sympy.Mul.make_args(channel.law)
        varying = [each for each in factors if not self._varying.isdisjoint(each.free_symbols)]
        constant = self._constant(sympy.Mul(*(each for each in factors if each not in varying)))
        if len(varying) <= 2 and self._counts.issuperset(varying) and not channel.guards:
            first, second = [*(self.index[symbol.name] for symbol in varying), one, one][:2]
            return RateLaw(constant, first, second)
        self.formulas.append(sdk.apply("where", channel.available, sympy.Mul(*varying), 0))
        self._factors.append((channel, varying))
        return RateLaw(constant, one, one, formula=len(self.formulas) - 1)


kinetics_of = cached_by_model(Kinetics)


def tabulated_kinetics(model: ssfw.ReactionModel) -> Kinetics:
    """The kinetics for a table-driven kernel. Raises Declined if there are too many formulas."""
    if len(kinetics_of(model).formulas) > MAX_FORMULAS:
        raise ssfw.Declined(f"more than {MAX_FORMULAS} of its laws are not mass action")
    return kinetics_of(model)


def log_derivative(factors: Iterable[sdk.Expr], parameter: sdk.Expr) -> sdk.Expr:
    """The derivative of a product's logarithm.

    It is taken factor by factor, so that mass action gives 1 / k and not x / (k x).
    """
    powers = [factor.as_base_exp() for factor in factors if factor.has(parameter)]
    return sympy.Add(*(n * base.diff(parameter) / base for base, n in powers))


def rate_derivatives(
    channel: sdk.Channel, factors: Sequence[sdk.Expr], parameter: sdk.Expr, varying: set[sdk.Expr]
) -> RateDerivatives:
    """The derivatives of a propensity through these factors of its rate law.

    They are NaN where a likelihood ratio is not valid. `varying` are the symbols that change along
    a path.
    """
    powers = [factor.as_base_exp() for factor in factors if factor.has(parameter)]
    logarithm = log_derivative(factors, parameter)
    derivative = logarithm * channel.rate
    if logarithm.free_symbols & varying:
        # Where the parameter could switch a reaction on, the likelihood ratio misses it.
        can_vanish = any(n > 0 for _, n in powers)
        change = channel.law.diff(parameter) if can_vanish else sympy.S.Zero
        derivative = sdk.apply(
            "where", channel.rate, derivative, sdk.undefined_if(channel.available, change)
        )
    return RateDerivatives(logarithm, derivative)


def holding_integral(channel: sdk.Channel, value: sdk.Expr) -> sdk.Expr:
    """The integral of `value` over one holding time, as an accumulator's `hold`.

    `value` may use the channel's rate. If that depends on time, it is evaluated at the fraction
    `sdk.PHASE` of the holding time.
    """
    if channel.timed:
        value = value.xreplace({channel.rate: channel.propensity})
        value = value.xreplace({sdk.TIME: sdk.TIME + sdk.PHASE * sdk.DT})
    return value * sdk.DT
