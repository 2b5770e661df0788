"""Each propensity of a network as a rate constant times a part that varies along a path."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import sympy

import ssfw
from ssfw import sdk

_known: WeakKeyDictionary[ssfw.ReactionModel, Kinetics] = WeakKeyDictionary()


class Law(NamedTuple):
    """The propensity is `constant * x[first] * (x[second] - offset)`, times any `formula`.

    Constants and formulas are numbered. The count after the model's last is always 1.
    """

    constant: int
    first: int
    second: int
    offset: int = 0
    formula: int | None = None


class Slopes(NamedTuple):
    """The derivatives in one parameter of a propensity's logarithm, and of the propensity."""

    logarithm: sdk.Expr
    propensity: sdk.Expr


def kinetics_of(model: ssfw.ReactionModel) -> Kinetics:
    if model not in _known:
        _known[model] = Kinetics(model)
    return _known[model]


class Kinetics:
    """Mass action of order two or less needs no formula, so large networks stay cheap."""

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

    def formula_slopes(self, parameter: sdk.Expr) -> dict[int, Slopes]:
        """By channel, what a parameter does through the formulas, apart from the constants."""
        return {
            channel.index: slopes(channel, factors, parameter, self._varying)
            for channel, factors in self._factors
            if any(factor.has(parameter) for factor in factors)
        }

    def constant_slopes(self, parameter: sdk.Expr) -> list[sdk.Expr]:
        """The derivative of each constant's logarithm."""
        return [log_slope(sympy.Mul.make_args(each), parameter) for each in self.constants]

    def _constant(self, value: sdk.Expr) -> int:
        return self._constants.setdefault(value, len(self._constants))

    def _law(self, channel: sdk.Channel) -> Law:
        one = self.one
        counts = [self.index[name] for name, n in channel.sides[0].items() for _ in range(n)]
        if channel.mass_action and len(counts) <= 2:
            twice = len(counts) == 2 and counts[0] == counts[1]
            if (key := (channel.formula, twice)) not in self._rates:
                plain = self._varying.isdisjoint(channel.formula.free_symbols)
                self._rates[key] = self._constant(channel.formula / (1 + twice)) if plain else None
            if (constant := self._rates[key]) is not None and (not twice or channel.reactants):
                first, second = [*counts, one, one][:2]
                return Law(constant, first, second, int(twice))
        factors = sympy.Mul.make_args(channel.law)
        varying = [each for each in factors if not self._varying.isdisjoint(each.free_symbols)]
        constant = self._constant(sympy.Mul(*(each for each in factors if each not in varying)))
        if len(varying) <= 2 and self._counts.issuperset(varying) and not channel.guards:
            first, second = [*(self.index[symbol.name] for symbol in varying), one, one][:2]
            return Law(constant, first, second)
        self.formulas.append(sdk.apply("where", channel.available, sympy.Mul(*varying), 0))
        self._factors.append((channel, varying))
        return Law(constant, one, one, formula=len(self.formulas) - 1)


def log_slope(factors: Iterable[sdk.Expr], parameter: sdk.Expr) -> sdk.Expr:
    """Of a product, factor by factor, so that mass action gives 1 / k and not x / (k x)."""
    powers = [factor.as_base_exp() for factor in factors if factor.has(parameter)]
    return sympy.Add(*(n * base.diff(parameter) / base for base, n in powers))


def slopes(
    channel: sdk.Channel, factors: Sequence[sdk.Expr], parameter: sdk.Expr, varying: set[sdk.Expr]
) -> Slopes:
    """Through these factors of the law. They are NaN where a likelihood ratio is not valid."""
    powers = [factor.as_base_exp() for factor in factors if factor.has(parameter)]
    logarithm = log_slope(factors, parameter)
    slope = logarithm * channel.rate
    if logarithm.free_symbols & varying:
        # Where the parameter could switch a reaction on, the likelihood ratio misses it.
        can_vanish = any(n > 0 for _, n in powers)
        change = channel.law.diff(parameter) if can_vanish else sympy.S.Zero
        slope = sdk.apply("where", channel.rate, slope, sdk.undefined_if(channel.available, change))
    return Slopes(logarithm, slope)


def over_hold(channel: sdk.Channel, value: sdk.Expr) -> sdk.Expr:
    """An accumulator's `hold` for the integral of `value`, which may use the channel's rate."""
    if channel.timed:
        value = value.xreplace({channel.rate: channel.propensity})
        value = value.xreplace({sdk.TIME: sdk.TIME + sdk.PHASE * sdk.DT})
    return value * sdk.DT
