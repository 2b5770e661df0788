"""Tell a net rate, forward minus reverse, from another kinetic law that has a minus sign in it.

It is examined in outline, where each identifier is a bare symbol, so that a minus sign inside
a rule is not seen. A reverse rate stops without the products, and goes on without the reactants.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.parameters import distribute

from ssfw import sdk
from ssfw.sdk import Expr
from ssfw_plugins.formats.sbml.scope import Scope

Rates = tuple[Expr, Expr]
_ZERO = sympy.S.Zero
_MOST_NAMED = 30  # reactions, in the note


def split_law(scope: Scope, reaction: Any) -> Rates | None:
    """(forward, reverse) if the law is a net rate, and None if it is one propensity."""
    steps: dict[str, float] = {}
    for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for each in side:
            amount = each.getStoichiometry() if each.isSetStoichiometry() else 1
            steps[each.getSpecies()] = steps.get(each.getSpecies(), 0) + sign * amount
    kept = {each.getSpecies() for each in reaction.getListOfProducts()}
    used, made = ({key for key, step in steps.items() if sign * step > 0} for sign in (-1, 1))
    splitter = _NetRateSplitter(scope, used, made, used - kept)

    def outline() -> Expr:
        law = scope.outline(reaction.getId())
        while (rule := _without(law, scope.compartments)).is_Symbol and rule.name in scope.rules:
            law = law.xreplace({rule: scope.outline(rule.name)})  # this rule is the whole law
        return law

    law = outline()
    rates = splitter.split(law, sympy.S.One)
    if not rates and reaction.getReversible() and (rates := splitter.one_sided(law)):
        with distribute(False):  # or else 9 * (10 - X) would look like 90 - 9 * X
            rates = rates if _without(outline(), scope.compartments).is_Add else None
    if not rates and (backward := _signed(law))[0] == 0 and splitter.stops(backward[1], made):
        rates = backward
    return rates and (scope.written_out(rates[0]), scope.written_out(rates[1]))


def split_note(reactions: list[str]) -> list[str]:
    """What the result says of the reactions that were split."""
    if not reactions:
        return []
    named = ", ".join(map(sdk.quote, reactions[:_MOST_NAMED]))
    more = f" and {len(reactions) - _MOST_NAMED} more" if reactions[_MOST_NAMED:] else ""
    return [
        f"a net rate, forward minus reverse, is split into two reactions in {named}{more}; "
        "`ssfw show` prints both directions"
    ]


@dataclass(frozen=True)
class _NetRateSplitter:
    """Splits the kinetic law of a reaction that has `used` some species and `made` others."""

    scope: Scope
    used: set[str]
    made: set[str]
    gone: set[str]
    """The reactants that are not among the products."""

    def split(self, rate: Expr, around: Expr) -> Rates | None:
        """The two rates, by the species on both sides. The law is `rate` times `around`."""
        if rate.is_Add:
            rates = _summed(rate, lambda term: self.split(term, around))
            forward, reverse = (around * each for each in rates)
            both = self.stops(forward, self.used) and self.stops(reverse, self.made)
            return rates if both and 0 not in rates and self._goes_on(reverse) else None
        if type(rate).__name__ == "where":
            condition, *branches = rate.args
            found = [self.split(each, around) for each in branches]
            parts = (own or (each, _ZERO) for own, each in zip(found, branches, strict=True))
            forward, reverse = (rate.func(condition, *each) for each in zip(*parts, strict=True))
            return (forward, reverse) if any(found) else None
        for index, factor in enumerate(rate.args if rate.is_Mul else ()):
            rest = sympy.Mul(*rate.args[:index], *rate.args[index + 1 :])
            sign = -1 if factor.is_Add and rest.as_coeff_Mul()[0] < 0 else 1
            if inner := self.split(sign * factor, sign * rest * around):
                return sign * rest * inner[0], sign * rest * inner[1]
        return None

    def one_sided(self, law: Expr) -> Rates | None:
        """The two rates of a plain difference, where one side gives no evidence, as in `-> X`.

        Its terms must have rate constants of their own, unlike those of k * (N - X) or A - 1.
        """
        net = _without(law, self.scope.compartments)
        if not net.is_Add:
            return None
        forward, reverse = _summed(net, lambda _: None)
        terms = [_without(term, self.scope.compartments) for term in net.args]
        constants = [
            set(sympy.Mul.make_args(_without(term, self.scope.species))) - {1, -1} for term in terms
        ]
        counted = [any(s.name in self.scope.species for s in term.free_symbols) for term in terms]
        bare = any(has and not own for has, own in zip(counted, constants, strict=True))
        shared = set.intersection(*constants) - {each for each in constants[0] if each.is_Number}
        backed = self.stops(reverse, self.made) or (
            self.stops(forward, self.used) and self.made <= self.scope.unchanging
        )
        if bare or shared or 0 in (forward, reverse) or not (backed and self._goes_on(reverse)):
            return None
        return law / net * forward, law / net * reverse

    def stops(self, rate: Expr, absent: Collection[str]) -> bool:
        """Whether `rate` is 0 without these species."""
        rules = self.scope.rules.keys() - absent
        while ruled := [each for each in rate.free_symbols if each.name in rules]:
            rate = rate.xreplace({rule: self.scope.outline(rule.name) for rule in ruled})
        return _vanishes(rate, absent)

    def _goes_on(self, reverse: Expr) -> bool:
        return not self.stops(reverse, self.gone)


def _vanishes(rate: Expr, absent: Collection[str]) -> bool:
    name = type(rate).__name__
    if rate.is_Symbol:
        return rate.name in absent
    if name in ("Pow", "power", "sqrt", "fabs"):
        return not rate.args[-1].is_negative and _vanishes(rate.args[0], absent)
    parts = (_vanishes(each, absent) for each in (rate.args[1:] if name == "where" else rate.args))
    if name in ("Mul", "minimum"):
        return any(parts)
    return all(parts) if name in ("Add", "maximum", "where") else bool(rate == 0)


def _signed(term: Expr) -> Rates:
    """A term as a forward rate, or as a reverse one if it has a minus sign."""
    return (_ZERO, -term) if term.as_coeff_Mul()[0] < 0 else (term, _ZERO)


def _summed(terms: Expr, split: Callable[[Expr], Rates | None]) -> Rates:
    forward, reverse = zip(*(split(term) or _signed(term) for term in terms.args), strict=True)
    return sympy.Add(*forward), sympy.Add(*reverse)


def _without(product: Expr, names: Mapping[str, object]) -> Expr:
    """The product, less the factors that are made only of these names."""
    factors = sympy.Mul.make_args(product)
    return sympy.Mul(
        *(f for f in factors if f.is_Number or any(s.name not in names for s in f.free_symbols))
    )
