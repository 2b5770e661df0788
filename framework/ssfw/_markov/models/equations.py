"""Read a reaction as a file or a program gives it."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ssfw._core.errors import InputError, quote, require_known, unknown
from ssfw._core.model.base import Model
from ssfw._core.model.parser import NAME
from ssfw._core.model.symbolic import Expr
from ssfw._markov.models.channels import Channel

MAX_ORDER = 100
_TERM = re.compile(rf"(?:([0-9]{{1,9}})\s*\*?\s*)?({NAME})")


Side = Mapping[str, int]


@dataclass(frozen=True)
class Reaction:
    """A reaction, with exactly one of `rate` and `propensity`."""

    equation: str | tuple[Side, Side]
    """Text such as `2 A + B -> C`, or two mappings of species to numbers."""
    rate: Any = None
    """A mass-action constant: the propensity is this times the product of binomial(count, order).
    """
    propensity: Any = None
    """The whole rate law."""


def read_channel(
    model: Model, index: int, name: str, reaction: Any, formulas: Callable[[Any], Expr]
) -> Channel:
    reaction = _as_reaction(reaction)
    equation = reaction.equation
    reactants, products = _sides(model, equation) if isinstance(equation, str) else equation
    mass_action = reaction.rate is not None
    if mass_action == (reaction.propensity is not None):
        raise InputError("give exactly one of 'rate' and 'propensity'")
    change = dict(products)
    for species, order in reactants.items():
        change[species] = change.get(species, 0) - order
        if mass_action and order > MAX_ORDER:
            raise InputError(f"a mass-action order is past the limit of {MAX_ORDER}")
    require_known("species", change, model.initial)
    source = reaction.rate if mass_action else reaction.propensity
    formula = formulas(source) if isinstance(source, Hashable) else model.expression(source)
    steps = {species: step for species, step in change.items() if step}
    return Channel(name, index, (reactants, products), reactants, steps, formula, mass_action)


def _sides(model: Model, equation: str) -> tuple[dict[str, int], dict[str, int]]:
    sides = re.split(r"--?>|\N{RIGHTWARDS ARROW}", equation)
    if len(sides) != 2 or "<" in equation:
        hint = "; write a reversible reaction as two" if "<" in equation else ""
        raise InputError(f"the equation {quote(equation)} needs exactly one '->'{hint}")
    return _side(model, sides[0].strip()), _side(model, sides[1].strip())


def _side(model: Model, text: str) -> dict[str, int]:
    amounts: dict[str, int] = {}
    for term in [] if text in ("", "0", "\N{EMPTY SET}") else text.split("+"):
        match = _TERM.fullmatch(term.strip())
        if not match:
            raise InputError(f"{quote(term.strip())} is not a term like 'A' or '2 A'")
        if match[2] not in model.initial:
            raise unknown("species", match[2], model.initial)
        amounts[match[2]] = amounts.get(match[2], 0) + int(match[1] or 1)
    return {species: amount for species, amount in amounts.items() if amount}


def _as_reaction(given: Any) -> Reaction:
    if isinstance(given, Mapping):
        require_known("key", given, [field.name for field in fields(Reaction)])
        values: dict[str, Any] = {"equation": None, **given}
        given = Reaction(**values)
    if not isinstance(given, Reaction) or not isinstance(given.equation, str | tuple):
        raise InputError('write it as { equation = "A -> B", rate = "k" }')
    return given
