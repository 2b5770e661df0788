"""Reaction networks: jump processes on counts."""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, Self

from ssfw._errors import InputError, located, quote, unknown
from ssfw._model.base import Model
from ssfw._model.causes import direct_causes, upstream
from ssfw._model.channels import Channel
from ssfw._model.events import Event, read_event
from ssfw._model.parser import NAME
from ssfw._model.printing import to_text
from ssfw._model.symbolic import Expr

MAX_ORDER = 100
MAX_REACTIONS = 1_000_000
_MANY = 400
_TERM = re.compile(rf"(?:([0-9]{{1,9}})\s*\*?\s*)?({NAME})")


Side = Mapping[str, int]


@dataclass(frozen=True)
class Reaction:
    """An equation such as `2 A + B -> C`, with a `rate` or a `propensity`.

    The equation may also be two mappings of species to numbers. `rate` is a mass-action
    constant: the propensity is the rate times the product of binomial(count, order).
    `propensity` is the whole law.
    """

    equation: str | tuple[Side, Side]
    rate: Any = None
    propensity: Any = None


class ReactionModel(Model):
    """A reaction network. The arguments mirror the tables of a model file.

    `reactions` maps names to `Reaction`s, or to dictionaries with the same keys.
    The species in `fixed` are changed by no reaction. The other keywords are those of `Model`.
    """

    kind = "reactions"
    channels: tuple[Channel, ...]
    """The reactions as they are simulated. Accumulators and totals number them in this order."""
    events: dict[str, Event]
    """By name, with their texts as expressions."""
    fixed: frozenset[str]
    _causes: dict[str, set[str]] | None

    def __init__(
        self,
        *,
        reactions: Mapping[str, Reaction | Mapping[str, Any]],
        fixed: Iterable[str] = (),
        events: Mapping[str, Event] | None = None,
        **common: Any,
    ) -> None:
        super().__init__(**common)
        if not reactions:
            raise InputError("the model has no reaction")
        if len(reactions) > MAX_REACTIONS:
            raise InputError(
                f"{len(reactions):,} reactions are past the limit of {MAX_REACTIONS:,}"
            )
        formulas = lru_cache(maxsize=None, typed=True)(self.expression)
        channels: list[Channel] = []
        try:
            for key, reaction in reactions.items():
                channels.append(self._channel(len(channels), str(key), reaction, formulas))
        except InputError as error:
            raise InputError(f"reaction {quote(key)}: {error}") from None
        self.channels = tuple(channels)
        self._timed = [channel.name for channel in channels if channel.timed]
        self.events = {}
        for key, event in (events or {}).items():
            with located(f"event {quote(key)}"):
                self.events[key] = read_event(self, event)
        self.fixed = frozenset()
        self._fix(fixed)
        self.check_initial()

    def with_fixed(self, names: Iterable[str]) -> Self:
        changed = copy.copy(self)
        changed._fix(names)
        return changed

    def is_count(self, variable: str) -> bool:
        return variable not in self.fixed

    def is_constant(self, variable: str) -> bool:
        return variable not in self._moving

    def influences(self, expression: Expr) -> frozenset[str]:
        if self._causes is None:
            self._causes = direct_causes(self, self.channels, self.events.values())
        return upstream(expression, self._causes)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        changed = super().with_values(values)
        changed._causes = self._causes if changed.initial == self.initial else None
        return changed

    def default_observables(self) -> list[str]:
        """A large network's named sums, if it has any."""
        names = super().default_observables()
        return names[len(self.initial) :] or names if len(self.initial) > _MANY else names

    def needs(self) -> list[str]:
        return ["events"] * bool(self.events) + ["time"] * bool(self._timed)

    def timed_events(self) -> list[str]:
        """The names of the events that fire at the same times on every path."""
        return [n for n, e in self.events.items() if e.timing_inputs().isdisjoint(self.initial)]

    def irregularity(self, *, timed_events: bool = False) -> str | None:
        """What keeps it from being a plain jump process with rates that are constant in time.

        With `timed_events`, those count as plain: a path is that between them.
        """
        allowed = self.timed_events() if timed_events else ()
        for name in self.events:
            if name not in allowed:
                return f"the model has the event {quote(name)}" + timed_events * (
                    ", which depends on the state"
                )
        timed = self.time_dependent()
        return f"the propensity of reaction {quote(timed[0])} depends on time" if timed else None

    def with_rates(self, expression: Expr) -> Expr:
        used = expression.free_symbols
        channels = [self.channels[int(s.name[6:-1])] for s in used if s.name.startswith("<rate ")]
        return expression.xreplace({channel.rate: channel.propensity for channel in channels})

    def event_rates(self, variables: Iterable[str]) -> dict[str, Expr]:
        if len(self.channels) > _MANY or self.irregularity():
            return {}
        changed = set(variables)
        return {c.name: c.propensity for c in self.channels if changed & c.change.keys()}

    def dynamics(self) -> list[tuple[str, str, str]]:
        rows = [(c.name, c.equation, to_text(c.propensity)) for c in self.channels[:_MANY]]
        rows += [("...", f"{len(self.channels) - _MANY:,} more", "")] * (len(self.channels) > _MANY)
        for name, event in self.events.items():
            delay = f", after {to_text(event.delay)}" if event.delay != 0 else ""
            changes = "; ".join(f"{k} = {to_text(v)}" for k, v in event.assignments.items())
            rows.append((name, f"when {to_text(event.trigger)}{delay}", changes))
        return rows

    def _structure(self) -> list[Any]:
        text = lru_cache(maxsize=None)(to_text)
        laws = [[c.equation, c.mass_action, text(c.formula)] for c in self.channels]
        flags = [
            [to_text(e.priority), e.persistent, e.true_before_start, e.values_from_trigger]
            for e in self.events.values()
        ]
        return [*super()._structure(), laws, flags, sorted(self.fixed)]

    def time_dependent(self) -> list[str]:
        """The names of the reactions whose laws use `time`."""
        return list(self._timed)

    def _fix(self, names: Iterable[str]) -> None:
        for name in names:
            self.fixed |= {self._full_name(name, "species", self.initial)}

        def moving(amounts: Mapping[str, int]) -> dict[str, int]:
            return {species: n for species, n in amounts.items() if species not in self.fixed}

        self.channels = tuple(
            c
            if self.fixed.isdisjoint((*c.reactants, *c.change))
            else replace(c, reactants=moving(c.reactants), change=moving(c.change))
            for c in self.channels
        )
        changes = [
            *(c.change for c in self.channels),
            *(e.assignments for e in self.events.values()),
        ]
        self._moving = frozenset().union(*changes)
        self._causes = None

    def _channel(
        self, index: int, name: str, reaction: Any, formulas: Callable[[Any], Expr]
    ) -> Channel:
        reaction = _as_reaction(reaction)
        equation = reaction.equation
        reactants, products = self._sides(equation) if isinstance(equation, str) else equation
        mass_action = reaction.rate is not None
        if mass_action == (reaction.propensity is not None):
            raise InputError("give exactly one of 'rate' and 'propensity'")
        change = dict(products)
        for species, order in reactants.items():
            change[species] = change.get(species, 0) - order
            if mass_action and order > MAX_ORDER:
                raise InputError(f"a mass-action order is past the limit of {MAX_ORDER}")
        for species in itertools.filterfalse(self.initial.__contains__, change):
            raise unknown("species", species, self.initial)
        source = reaction.rate if mass_action else reaction.propensity
        formula = formulas(source) if isinstance(source, Hashable) else self.expression(source)
        steps = {species: step for species, step in change.items() if step}
        return Channel(name, index, (reactants, products), reactants, steps, formula, mass_action)

    def _sides(self, equation: str) -> tuple[dict[str, int], dict[str, int]]:
        sides = re.split(r"--?>|\N{RIGHTWARDS ARROW}", equation)
        if len(sides) != 2 or "<" in equation:
            hint = "; write a reversible reaction as two" if "<" in equation else ""
            raise InputError(f"the equation {quote(equation)} needs exactly one '->'{hint}")
        return self._side(sides[0].strip()), self._side(sides[1].strip())

    def _side(self, text: str) -> dict[str, int]:
        amounts: dict[str, int] = {}
        for term in [] if text in ("", "0", "\N{EMPTY SET}") else text.split("+"):
            match = _TERM.fullmatch(term.strip())
            if not match:
                raise InputError(f"{quote(term.strip())} is not a term like 'A' or '2 A'")
            if match[2] not in self.initial:
                raise unknown("species", match[2], self.initial)
            amounts[match[2]] = amounts.get(match[2], 0) + int(match[1] or 1)
        return {species: amount for species, amount in amounts.items() if amount}


def _as_reaction(given: Any) -> Reaction:
    if not isinstance(given, Reaction) and isinstance(given, Mapping):
        keys = [field.name for field in fields(Reaction)]
        for key in given:
            if key not in keys:
                raise unknown("key", str(key), keys)
        values: dict[str, Any] = {"equation": None, **given}
        given = Reaction(**values)
    if not isinstance(given, Reaction) or not isinstance(given.equation, str | tuple):
        raise InputError('write it as { equation = "A -> B", rate = "k" }')
    return given
