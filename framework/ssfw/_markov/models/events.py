"""Events: changes of state that happen when a condition becomes true, or at regular times."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import sympy

from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import TIME, Expr
from ssfw._markov.models.triggers import timing_of


@dataclass(frozen=True)
class Event:
    """When `trigger` turns true, the `assignments` are made after `delay`, all at once.

    The three flags have their meanings in SBML Level 3.
    """

    VALUE: ClassVar[Expr] = sympy.Symbol("<value>")
    """Stands for the assigned value, in `conversions`."""

    trigger: Any = None
    """A condition on the state and the time."""
    assignments: Mapping[str, Any] = field(default_factory=dict)
    """The new value of each variable. It may hold draws, such as `binomial(X, 0.5)`."""
    delay: Any = 0
    """The time from the trigger to the firing."""
    priority: Any = 0
    """Of events that are due together, the highest goes first. Ties are random."""
    persistent: bool = True
    """Whether it still fires if its trigger turns false during the delay."""
    true_before_start: bool = False
    """Whether the trigger counts as true before time 0."""
    values_from_trigger: bool = True
    """Whether the values are those of the time of the trigger, and not of the firing."""
    every: Any = None
    """In place of a trigger: the period with which it repeats."""
    start: Any = None
    """The first time of an event that repeats. By default it is one period."""
    draws: Mapping[str, Any] = field(default_factory=dict)
    """Named random draws, which several assignments can share."""
    conversions: Mapping[str, Any] = field(default_factory=dict)
    """By variable: what turns `Event.VALUE` into an amount as the event fires."""

    def timing_inputs(self) -> set[str]:
        """The names that decide when it fires, apart from time."""
        parts = (self.trigger, self.delay, self.priority)
        return {symbol.name for part in parts for symbol in part.free_symbols - {TIME}}

    def inputs(self) -> set[str]:
        """The names that decide when it fires or what it sets, apart from time."""
        names = {symbol.name for part in self._expressions() for symbol in part.free_symbols}
        return names - {TIME.name, self.VALUE.name, *self.draws}

    def condition(self) -> Expr:
        """The trigger, written so that it changes exactly at its `thresholds`."""
        return timing_of(self.trigger).condition

    def thresholds(self) -> list[Expr]:
        """The times at which the trigger can next change while the state holds."""
        return list(timing_of(self.trigger).thresholds)

    def amounts(self) -> dict[str, Expr]:
        """What it would set with no delay: the assignments, converted."""
        return {
            name: self.conversions.get(name, self.VALUE).xreplace({self.VALUE: value})
            for name, value in self.assignments.items()
        }

    def typical_amounts(self) -> dict[str, Expr]:
        """The `amounts`, with each draw at its mean."""
        means: dict[Expr, Expr] = {}
        for name, draw in self.draws.items():
            means[sympy.Symbol(name)] = draw.mean.xreplace(means)
        return {name: value.xreplace(means) for name, value in self.amounts().items()}

    def _expressions(self) -> Iterator[Expr]:
        yield from (self.trigger, self.delay, self.priority)
        yield from (*self.assignments.values(), *self.conversions.values())
        yield from (argument for draw in self.draws.values() for argument in draw.arguments)


def with_expressions(event: Event, change: Callable[[Any], Expr]) -> Event:
    """A copy of the event, with `change` applied to each of its expressions."""
    parts = [p for p in ("trigger", "every", "start") if getattr(event, p) is not None]
    changed: dict[str, Any] = {p: change(getattr(event, p)) for p in (*parts, "delay", "priority")}
    for table in ("assignments", "conversions"):
        changed[table] = {name: change(value) for name, value in getattr(event, table).items()}
    draws = {
        name: replace(draw, arguments=tuple(map(change, draw.arguments)))
        for name, draw in event.draws.items()
    }
    return replace(event, draws=draws, **changed)


def timing_text(event: Event) -> str:
    delay = f", after {to_text(event.delay)}" if event.delay != 0 else ""
    if event.every is None:
        return f"when {to_text(event.trigger)}{delay}"
    start = "" if event.start is None else f" from {to_text(event.start)}"
    return f"every {to_text(event.every)}{start}{delay}"


def change_texts(event: Event) -> dict[str, str]:
    """By name, what its named draws are, and then what it sets, as a user would write them."""
    texts = {name: str(draw) for name, draw in event.draws.items()}
    texts |= {name: to_text(value) for name, value in event.amounts().items()}
    for unnamed in [name for name in reversed([*event.draws]) if name.startswith("<")]:
        draw = texts.pop(unnamed)
        texts = {name: text.replace(unnamed, draw) for name, text in texts.items()}
    return texts
