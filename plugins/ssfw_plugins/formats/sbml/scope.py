"""What the identifiers of an SBML model stand for.

The state holds amounts, as counts. In SBML's math a species stands for its concentration
unless it has only substance units.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import sympy

import ssfw
from ssfw import sdk
from ssfw.sdk import Expr
from ssfw_plugins.formats.sbml.mathml import Lookup, Translator
from ssfw_plugins.formats.sbml.names import LOCAL, local_parameters


def _by_key(elements: Any, key: str = "getId") -> dict[str, Any]:
    indexed = {}
    for element in elements:
        name = getattr(element, key)()
        if name in indexed:
            raise ssfw.InputError(f"line {element.getLine()}: {name!r} is defined twice")
        indexed[name] = element
    return indexed


def event_targets(model: Any) -> list[str]:
    """The identifiers that the model's events assign to."""
    return [a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments()]


def is_fixed(species: Any) -> bool:
    return bool(species.getBoundaryCondition() or species.getConstant())


def stoichiometry(reference: Any) -> float:
    """The stoichiometry of a reactant or product. Level 3 has no default, but writers mean 1."""
    amount = reference.getStoichiometry()
    return float((1 if math.isnan(amount) else amount) / reference.getDenominator())


class Scope:
    """What each identifier of the model stands for, at any time and at the start."""

    def __init__(self, source: Any, scale: float | None) -> None:
        self.source, self.scale = source, scale
        self._unit = sdk.number(scale or 1)
        self.compartments = _by_key(source.getListOfCompartments())
        self.species = _by_key(source.getListOfSpecies())
        self.reactions = _by_key(source.getListOfReactions())
        self.quantities = _by_key(
            [*self.compartments.values(), *self.species.values(), *source.getListOfParameters()]
        )
        self.rules = _by_key(source.getListOfRules(), "getVariable")
        self.assignments = _by_key(source.getListOfInitialAssignments(), "getSymbol")
        for key in [*self.rules, *self.assignments]:
            if key not in self.quantities:
                raise sdk.unknown("target of a rule or assignment", key, self.quantities)
        self.state = dict.fromkeys(key for key in self.species if key not in self.rules)
        assigned = event_targets(source)
        for key in assigned:
            if key not in self.quantities or key in self.rules:
                raise ssfw.InputError(f"an event sets {key!r}, which is unknown or has a rule")
        self.unchanging = {k for k, each in self.species.items() if is_fixed(each)} | {*self.rules}
        # What an event sets is state, even a parameter or a size.
        self.state |= dict.fromkeys(assigned)
        factors = {each.getConversionFactor() for each in (source, *self.species.values())} - {""}
        self.parameters = {k: v for k, v in self._parameters() if k not in self.state}
        for key in sorted(factors - self.parameters.keys()):
            raise ssfw.InputError(
                f"the conversion factor {key!r} is not a constant with a value; give it a number"
            )
        # They are part of the stoichiometry, so they cannot be parameters to move.
        self.factors = {key: self.parameters.pop(key) for key in factors}
        self._stoichiometries = {
            reference.getId(): stoichiometry(reference)
            for reaction in self.reactions.values()
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            if reference.isSetId()
        }
        self._math = Translator(_by_key(source.getListOfFunctionDefinitions()))

    def _parameters(self) -> Iterator[tuple[str, float]]:
        for key, element in self.quantities.items():
            if key in self.species or key in self.rules or key in self.assignments:
                continue
            if key not in self.compartments:
                if element.isSetValue():
                    yield key, element.getValue()
            elif element.isSetSize() or element.getLevel() == 1:
                yield key, element.getSize()
        for key, reaction in self.reactions.items():
            for name, local in _by_key(local_parameters(reaction)).items():
                if local.isSetValue():
                    yield f"{key}.{name}", local.getValue()

    def value(self, key: str) -> Expr:
        """The meaning of `key` in math, as an expression in the state and the parameters."""
        if key in self.rules:
            return self._math.translate(self.rules[key].getMath(), self.value)
        if key in self.species:
            return sympy.Symbol(key) / self.amount(key, sympy.S.One)
        if key in self.state:
            return sympy.Symbol(key)
        if key in self.factors:
            return sdk.number(self.factors[key])
        if key in self.assignments:
            return self._at_start(self.math(self.assignments[key].getMath()))
        if key in self.reactions:
            return self.law(self.reactions[key])
        if key in self._stoichiometries and key not in self.quantities:
            return sdk.number(self._stoichiometries[key])
        if key not in self.quantities and "." not in key:
            raise sdk.unknown("name", key, self.quantities)
        if key not in self.parameters:
            missing = "size" if key in self.compartments else "value"
            raise ssfw.InputError(f"{key!r} has no {missing}; give it one")
        return sympy.Symbol(key)

    def law(self, reaction: Any, meaning: Lookup | None = None) -> Expr:
        """The reaction's kinetic law. Identifiers have their `value`, or this `meaning`."""
        if not reaction.isSetKineticLaw():
            raise ssfw.InputError("it has no kinetic law; give it one, or remove it")
        lookup, own = meaning or self.value, reaction.getId()
        node = reaction.getKineticLaw().getMath()
        return self._math.translate(node, lambda k: lookup(own + k if k.startswith(LOCAL) else k))

    def outline(self, key: str) -> Expr:
        """The math of a reaction or a rule, with a bare symbol for each identifier."""
        if key in self.rules:
            return self._math.translate(self.rules[key].getMath(), sympy.Symbol)
        return self.law(self.reactions[key], sympy.Symbol)

    def written_out(self, outline: Expr) -> Expr:
        """An `outline` with each bare symbol replaced by its value."""
        return outline.xreplace({s: self.value(s.name) for s in outline.free_symbols - {sdk.TIME}})

    def amount(self, key: str, value: Expr) -> Expr:
        """The molecules of a species whose identifier has this value in math."""
        if key not in self.species:
            return value
        size = 1 if self.species[key].getHasOnlySubstanceUnits() else self._size(key)
        return value * size * self._unit

    def count(self, key: str, amount: Expr) -> Expr:
        """The amount, rounded to molecules if there is a scale and reactions change the species."""
        moving = key in self.species and not is_fixed(self.species[key])
        return sdk.apply("round", amount) if moving and self.scale else amount

    def math(self, node: Any) -> Expr:
        return self._math.translate(node, self.value)

    def initial_amount(self, key: str) -> Expr:
        """The initial value of a variable of the state, in molecules if it is a species."""
        if key in self.assignments:
            return self._at_start(self.amount(key, self.math(self.assignments[key].getMath())))
        if key not in self.species:
            element = self.quantities[key]
            return _finite(element.getSize() if key in self.compartments else element.getValue())
        species = self.species[key]
        if species.isSetInitialConcentration():
            size = self._size(key) * self._unit
            return self._at_start(_finite(species.getInitialConcentration()) * size)
        if not species.isSetInitialAmount():
            raise ssfw.InputError("it has no initial amount or concentration; give it one")
        return _finite(species.getInitialAmount()) * self._unit

    def _size(self, species: str) -> Expr:
        key = self.species[species].getCompartment()
        if key not in self.compartments:
            raise sdk.unknown("compartment", key, self.compartments)
        given = (self.parameters, self.state, self.rules, self.assignments)
        point = self.compartments[key].getSpatialDimensionsAsDouble() == 0
        return sympy.S.One if point and not any(key in each for each in given) else self.value(key)

    def _at_start(self, value: Expr) -> Expr:
        starts = {s: sdk.start_of(s.name) for s in value.free_symbols if s.name in self.state}
        return value.xreplace({**starts, sdk.TIME: sympy.S.Zero})


def _finite(amount: float) -> Expr:
    if not math.isfinite(amount):
        raise sdk.CountError(f"its initial value {amount} is not a count")
    return sdk.number(amount)
