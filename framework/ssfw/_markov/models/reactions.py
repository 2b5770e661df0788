"""Reaction networks: jump processes on counts."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from types import MappingProxyType
from typing import Any, Self

import sympy

from ssfw._core.errors import InputError, located, quote, unknown
from ssfw._core.model.base import FIRED, Model
from ssfw._core.model.dependent import fixed_start, start_of, starts_in
from ssfw._core.model.initial import InitialValue
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr, apply
from ssfw._markov.models.causes import able_to_fire, direct_causes, upstream
from ssfw._markov.models.channels import Channel
from ssfw._markov.models.equations import Reaction, read_channel
from ssfw._markov.models.event_reading import check_period, read_event, with_stepped_parameters
from ssfw._markov.models.events import Event, change_texts, timing_text, with_expressions
from ssfw._markov.models.timetable import events_by
from ssfw._markov.models.triggers import timing_of

MAX_REACTIONS = 1_000_000
_LARGE_NETWORK = 400  # species or reactions, past which they are not listed or watched one by one
_NEGLIGIBLE_ROUNDING = 1e-4  # the fraction of an amount that rounding may take


@dataclass(frozen=True)
class _Unwritten:
    """The parts of a model that hold a `start_of`."""

    names: Mapping[str, Expr]
    formulas: Mapping[int, Expr]
    events: Mapping[str, Event]


class ReactionModel(Model):
    """A reaction network: a continuous-time Markov chain on counts.

    The arguments mirror the tables of a model file.

    Args:
        reactions: By name, each `Reaction`, or a dictionary with the same keys.
        fixed: The species that no reaction changes.
        events: By name, each `Event`, or a dictionary with the keys of a file. A parameter `k` that
            an event sets becomes a variable, which starts at the parameter `k.value`.
        rounded: Whether to round to counts the initial values of the species that are not fixed.
        **common: The keywords of `Model`.

    Example:
        >>> model = ReactionModel(
        ...     state={"A": 10, "B": 0},
        ...     parameters={"k": 0.5},
        ...     reactions={"dimerise": Reaction("2 A -> B", rate="k")},
        ... )
        >>> model.channels[0].change
        {'B': 1, 'A': -2}
    """

    kind = "reactions"
    channels: tuple[Channel, ...]
    """The reactions as they are simulated. Accumulators and totals number them in this order."""
    events: dict[str, Event]
    """The events by name, with their texts as expressions."""
    fixed: frozenset[str]
    _causes: dict[str, set[str]] | None

    def __init__(
        self,
        *,
        reactions: Mapping[str, Reaction | Mapping[str, Any]],
        fixed: Iterable[str] = (),
        events: Mapping[str, Event | Mapping[str, Any]] | None = None,
        rounded: bool = False,
        **common: Any,
    ) -> None:
        common, self._stepped = with_stepped_parameters(common, (events or {}).values())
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
                channels.append(read_channel(self, len(channels), str(key), reaction, formulas))
        except InputError as error:
            raise InputError(f"reaction {quote(key)}: {error}") from None
        self.channels = tuple(channels)
        self._timed = [channel.name for channel in channels if channel.timed]
        self.events = {}
        for key, event in (events or {}).items():
            with located(f"event {quote(key)}"):
                self.events[key] = read_event(self, event)
        self.fixed, self._unwritten = self._stepped, self._find_unwritten()
        self._rounded = frozenset(self.initial if rounded else ())
        self._fix(fixed)
        # What nothing changes need be no count, and rounding it would change the rates.
        idle = self._rounded - self._moving - self.fixed
        exact = {name: self._exact_starts[name].values(self.parameters)[0] for name in idle}
        if fractions := [
            n for n, x in exact.items() if min(x % 1, -x % 1) > _NEGLIGIBLE_ROUNDING * x
        ]:
            self._fix(fractions)
        self.check_initial()

    def with_fixed(self, names: Iterable[str]) -> Self:
        changed = copy.copy(self)
        changed._fix(names)
        return changed

    def with_counters(self, reactions: Iterable[str]) -> Self:
        """A copy with a variable `fired(NAME)` that counts the firings of each of `reactions`."""
        channels, places = [*self.channels], {each.name: each.index for each in self.channels}
        counters: dict[str, Any] = {}
        for reaction in reactions:
            if reaction not in places:
                raise unknown("reaction", reaction, places)
            name, channel = f"{FIRED}{reaction})", channels[places[reaction]]
            counters[name], (left, right) = 0, channel.sides
            channels[channel.index] = replace(
                channel, sides=(left, {**right, name: 1}), change={**channel.change, name: 1}
            )
        changed = copy.copy(self)
        changed.channels = tuple(channels)
        changed.initial = MappingProxyType({**self.initial, **counters})
        # The parser drops spaces.
        spellings = {key: n for n in counters for key in (n, "".join(n.split()))}
        changed._names = self._names | {key: sympy.Symbol(n) for key, n in spellings.items()}
        return changed.with_values(counters).with_fixed(())

    def check_initial(self) -> None:
        super().check_initial()
        for name, event in self.events.items():
            with located(f"event {quote(name)}"):
                check_period(self, event)

    def is_count(self, variable: str) -> bool:
        return variable not in self.fixed

    def is_constant(self, variable: str) -> bool:
        return variable not in self._moving

    def influences(self, expression: Expr) -> frozenset[str]:
        if self._causes is None:
            self._causes = direct_causes(self, self.channels, self.events.values())
        return upstream(expression, self._causes)

    def _influences_until(
        self, expressions: Mapping[str, Expr], end: float
    ) -> dict[str, frozenset[str]]:
        events = events_by(self, end)
        causes = direct_causes(self, able_to_fire(self, self.channels, events), events)
        return {name: upstream(value, causes) for name, value in expressions.items()}

    def _check_steady_state(self) -> None:
        for name in self.repeating_events():
            raise InputError(
                f"the event {quote(name)} repeats, so the process keeps cycling and has no "
                "steady state; ask for --time within a late period, or for an average over time"
            )

    def _may_draw_at_start(self) -> bool:
        return any(event.draws for event in self.events.values())

    def default_observables(self) -> list[str]:
        """A large network's named sums, if it has any."""
        names = super().default_observables()
        return names[len(self.initial) :] or names if len(self.initial) > _LARGE_NETWORK else names

    def needs(self) -> list[str]:
        return [need for need, has in (("events", self.events), ("time", self._timed)) if has]

    def timed_events(self) -> list[str]:
        """The names of the events that fire at the same times on every path."""
        return [
            name
            for name, event in self.events.items()
            if event.timing_inputs().isdisjoint(self.initial)
            if event.every is not None or not timing_of(event.trigger).cyclic
        ]

    def repeating_events(self) -> list[str]:
        """The names of the events that time itself sets off again and again."""
        return [name for name, event in self.events.items() if timing_of(event.trigger).cyclic]

    def irregularity(self, *, timed_events: bool = False) -> str | None:
        """Say what keeps it from being a time-homogeneous jump process.

        Args:
            timed_events: Whether to allow events at fixed times, between which it is such a
                process.

        Returns:
            The first event or time-dependent rate, as a clause, or None if there is none.
        """
        allowed = self.timed_events() if timed_events else ()
        for name in self.events:
            if name not in allowed:
                why = ", whose times are found along each path" if timed_events else ""
                return f"the model has the event {quote(name)}{why}"
        timed = self.time_dependent()
        return f"the propensity of reaction {quote(timed[0])} depends on time" if timed else None

    def with_rates(self, expression: Expr) -> Expr:
        used = expression.free_symbols
        channels = [self.channels[int(s.name[6:-1])] for s in used if s.name.startswith("<rate ")]
        return expression.xreplace({channel.rate: channel.propensity for channel in channels})

    def event_rates(self, variables: Iterable[str]) -> dict[str, Expr]:
        if len(self.channels) > _LARGE_NETWORK or self.irregularity():
            return {}
        changed = set(variables)
        return {c.name: c.propensity for c in self.channels if changed & c.change.keys()}

    def dynamics(self) -> list[tuple[str, str, str]]:
        rows = [(c.name, c.equation, to_text(c.propensity)) for c in self.channels[:_LARGE_NETWORK]]
        if len(self.channels) > _LARGE_NETWORK:
            rows.append(("...", f"{len(self.channels) - _LARGE_NETWORK:,} more", ""))
        for name, event in self.events.items():
            changes = (
                f"{key} {'~' if key in event.draws else '='} {text}"
                for key, text in change_texts(event).items()
            )
            rows.append((name, timing_text(event), "; ".join(changes)))
        return rows

    def _structure(self) -> list[Any]:
        text = lru_cache(maxsize=None)(to_text)
        reactions = [[c.equation, c.mass_action, text(c.formula)] for c in self.channels]
        flags = [
            [to_text(e.priority), e.persistent, e.true_before_start, e.values_from_trigger]
            + [to_text(each) for each in e.conversions.values() if e.delay != 0]
            for e in self.events.values()
        ]
        return [*super()._structure(), reactions, flags, sorted(self.fixed)]

    def time_dependent(self) -> list[str]:
        """The names of the reactions whose rate laws use `time`."""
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
        assigned = (event.assignments for event in self.events.values())
        self._moving = frozenset[str]().union(*(c.change for c in self.channels), *assigned)
        self._set_starts({})

    def _set_starts(self, starts: Mapping[str, InitialValue]) -> None:
        super()._set_starts(starts)
        self._rounded, self._causes = self._rounded.difference(starts), None
        counts = {
            name: InitialValue((apply("round", start.arguments[0]),))
            for name, start in self.initial.items()
            if name in self._rounded and self.is_count(name) and not start.distribution
        }
        self.initial = MappingProxyType({**self.initial, **counts})

        def written(value: Expr) -> Expr:
            read = starts_in(value).items()
            return value.xreplace(
                {start: fixed_start(self._exact_starts, of) for start, of in read}
            )

        parts = self._unwritten
        self._names = self._names | {name: written(value) for name, value in parts.names.items()}
        self.definitions = MappingProxyType({name: self._names[name] for name in self.definitions})
        self.channels = tuple(
            replace(c, formula=written(parts.formulas[c.index])) if c.index in parts.formulas else c
            for c in self.channels
        )
        self.events = self.events | {
            n: with_expressions(e, written) for n, e in parts.events.items()
        }

    def _find_unwritten(self) -> _Unwritten:
        names = {start_of(name).name for name in self.initial} if self.events else set()
        formulas = set(filter(starts_in, {each.formula for each in self.channels}))
        return _Unwritten(
            {name: value for name, value in self._names.items() if starts_in(value)},
            {c.index: c.formula for c in self.channels if formulas and c.formula in formulas},
            {name: event for name, event in self.events.items() if event.inputs() & names},
        )
