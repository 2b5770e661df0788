"""Events: changes of state that happen when a condition becomes true."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ssfw._errors import InputError, unknown
from ssfw._model.base import Model
from ssfw._model.symbolic import COMPARISONS, TIME, Expr


@dataclass(frozen=True)
class Event:
    """When `trigger` turns true, the `assignments` are made after `delay`, all at once.

    Of events that are due together, the one of highest `priority` goes first, and ties are
    random. The flags are SBML's: whether it outlasts its trigger, whether the trigger counts
    as true before time 0, and whether the values are those of the time of the trigger.
    """

    trigger: Any
    assignments: Mapping[str, Any]
    delay: Any = 0
    priority: Any = 0
    persistent: bool = True
    true_before_start: bool = False
    values_from_trigger: bool = True

    def timing_inputs(self) -> set[str]:
        """The names that decide when it fires, apart from time."""
        parts = (self.trigger, self.delay, self.priority)
        return {symbol.name for part in parts for symbol in part.free_symbols - {TIME}}

    def inputs(self) -> set[str]:
        """The names that decide when it fires or what it sets, apart from time."""
        read = (s.name for value in self.assignments.values() for s in value.free_symbols - {TIME})
        return self.timing_inputs().union(read)

    def thresholds(self) -> list[Expr]:
        """The times at which the trigger can change while the state holds."""
        tests = [
            call
            for call in self.trigger.atoms(sympy.Function)
            if type(call).__name__ in COMPARISONS
        ]
        found = []
        for test in sorted((t for t in tests if t.has(TIME)), key=str):
            gap = test.args[0] - test.args[1]
            if not (hidden := gap.xreplace(dict.fromkeys(tests, sympy.Dummy()))).has(TIME):
                continue
            slope = hidden.diff(TIME)
            if slope.has(TIME) or not hidden.is_polynomial(TIME):
                raise InputError(
                    "its trigger must compare time with a value, and not use it otherwise"
                )
            found.append(-gap.xreplace({TIME: sympy.S.Zero}) / slope)
        return found


def read_event(model: Model, event: Event) -> Event:
    """With its text as expressions."""
    for name in event.assignments:
        if name not in model.initial:
            raise unknown("variable", name, model.initial)
    read = replace(
        event,
        assignments={name: model.expression(value) for name, value in event.assignments.items()},
        **{
            part: model.expression(getattr(event, part))
            for part in ("trigger", "delay", "priority")
        },
    )
    read.thresholds()
    return read
