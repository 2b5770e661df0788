"""Build a reaction model from an SBML model. A kinetic law is the propensity."""

from __future__ import annotations

from functools import partial
from typing import Any

import ssfw
from ssfw import sdk
from ssfw.sdk import Expr
from ssfw_plugins._lib.scale import note_tiny_amounts
from ssfw_plugins.formats.sbml.annotations import annotation_warnings
from ssfw_plugins.formats.sbml.names import use_display_names
from ssfw_plugins.formats.sbml.reversible import split_law, split_note
from ssfw_plugins.formats.sbml.scope import Scope, is_fixed, stoichiometry
from ssfw_plugins.formats.sbml.units import declares_units, require_counts


def read_network(source: Any, name: str, scale: float | None) -> ssfw.ReactionModel:
    """The reaction model of a libsbml model, with `scale` molecules in one unit of amount."""
    aliases = use_display_names(source)
    scope = Scope(source, scale)
    state, definitions = {}, {}
    for key in scope.quantities:
        with sdk.located(f"{scope.quantities[key].getElementName()} {key!r}"):
            if key in scope.state:
                state[key] = scope.initial_amount(key)
            elif key in scope.species or key in scope.rules or key in scope.assignments:
                definitions[key] = scope.amount(key, scope.value(key))
    reactions: dict[str, ssfw.Reaction] = {}
    for key, reaction in scope.reactions.items():
        with sdk.located(f"reaction {key!r}"):
            reactions |= _channels(scope, reaction)
    events = {}
    for number, event in enumerate(source.getListOfEvents(), 1):
        key = event.getId() or f"event{number}"
        with sdk.located(f"event {key!r}"):
            if event.isSetTrigger() and event.getTrigger().isSetMath():  # or else it never fires
                events[key] = _event(scope, event)
    species = [key for key in state if key in scope.species]
    moving = [key for key in species if not is_fixed(scope.species[key])]
    notes = [] if scale else require_counts(source, moving, partial(_first_amount, scope, state))
    notes += split_note([key for key in scope.reactions if f"{key}.reverse" in reactions])
    model = ssfw.ReactionModel(
        name=name,
        description=source.getName(),
        parameters=scope.parameters,
        constants=scope.parameters.keys() & scope.compartments,
        state=state,
        definitions=definitions,
        aliases={**aliases, **scope.factors},
        fixed=state.keys() - {*moving},
        rounded=bool(scale),
        notes=[*notes, *annotation_warnings(source)],
        reactions=reactions,
        events=events,
    )
    if not (scale or declares_units(source, moving) or _makes_molecules(scope, model, moving)):
        note_tiny_amounts(model, species)
    return model


def _makes_molecules(scope: Scope, model: ssfw.ReactionModel, moving: list[str]) -> bool:
    """Whether the model is in amounts and has a source, so that small amounts may be counts."""
    return all(scope.species[key].getHasOnlySubstanceUnits() for key in moving) and any(
        min(channel.change.values(), default=0) > 0 for channel in model.channels
    )


def _first_amount(scope: Scope, state: dict[str, Expr], key: str) -> float:
    starts = ssfw.Model(state=state, parameters=scope.parameters).initial
    return starts[key].values(scope.parameters)[0]


def _event(scope: Scope, event: Any) -> ssfw.Event:
    """An SBML event, with its assignments converted to amounts."""
    trigger = event.getTrigger()

    def optional(element: Any) -> Expr:
        return scope.math(element.getMath()) if element and element.isSetMath() else 0

    assignments, conversions = {}, {}
    for each in (each for each in event.getListOfEventAssignments() if each.isSetMath()):
        key, value = each.getVariable(), scope.math(each.getMath())
        conversion = scope.count(key, scope.amount(key, ssfw.Event.VALUE))
        # A concentration becomes an amount at the size that the assignment finds.
        if any(s == sdk.TIME or s.name in scope.state for s in conversion.free_symbols):
            assignments[key], conversions[key] = value, conversion
        else:
            assignments[key] = scope.count(key, scope.amount(key, value))
    return ssfw.Event(
        trigger=scope.math(trigger.getMath()),
        assignments=assignments,
        conversions=conversions,
        delay=optional(event.getDelay()),
        priority=optional(event.getPriority()),
        persistent=trigger.getPersistent(),
        true_before_start=trigger.getInitialValue(),
        values_from_trigger=event.getUseValuesFromTriggerTime(),
    )


def _channels(scope: Scope, reaction: Any) -> dict[str, ssfw.Reaction]:
    """The reaction by its name, and also its reverse if its kinetic law is a net rate."""
    left = _side(scope, reaction.getListOfReactants())
    right = _side(scope, reaction.getListOfProducts())
    law = scope.law(reaction)
    forward, reverse = (_has_minus(law) and split_law(scope, reaction)) or (law, 0)
    unit = sdk.number(scope.scale or 1)
    channels = {reaction.getId(): ssfw.Reaction((left, right), propensity=unit * forward)}
    if reverse != 0:
        backward = ssfw.Reaction((right, left), propensity=unit * reverse)
        channels[f"{reaction.getId()}.reverse"] = backward
    return channels


def _has_minus(law: Expr) -> bool:
    parts = law.args[:1] if law.is_Pow else law.args
    return bool(law.is_Number and law.is_negative) or any(map(_has_minus, parts))


def _side(scope: Scope, references: Any) -> dict[str, int]:
    """The stoichiometry of one side of a reaction, by species."""
    terms: dict[str, int] = {}
    for reference in references:
        key = reference.getSpecies()
        if key not in scope.species:
            raise sdk.unknown("species", key, scope.species)
        if key in scope.rules:
            if not is_fixed(scope.species[key]):
                raise ssfw.InputError(
                    f"it changes {key!r}, which an assignment rule also sets; make that a "
                    "boundary species"
                )
            continue
        factor = scope.species[key].getConversionFactor() or scope.source.getConversionFactor()
        amount = stoichiometry(reference) * scope.factors.get(factor, 1)
        if not (amount >= 0 and amount.is_integer()):
            raise ssfw.InputError(
                f"the stoichiometry {amount:g} of {key!r} is not a whole number; multiply the "
                "reaction through, and divide its law by the same number"
            )
        terms[key] = terms.get(key, 0) + int(amount)
    return {key: amount for key, amount in terms.items() if amount}
