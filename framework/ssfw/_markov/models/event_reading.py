"""Read an event as a file or a program gives it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy

from ssfw._core.errors import InputError, located, quote, unknown
from ssfw._core.model.base import VALUE, Model, check_names
from ssfw._core.model.parser import NAME
from ssfw._core.model.symbolic import TIME, Expr, apply, is_condition
from ssfw._markov.models.draws import Draw, parse_with_draws
from ssfw._markov.models.events import Event, with_expressions

_FLAGS = ("persistent", "true_before_start", "values_from_trigger")
_TIMINGS = ("when", "at", "every")
_KEYS = (*_TIMINGS, "start", "set", "draws", "delay", "priority", *_FLAGS)
_EXAMPLE = 'set = { X = "X + 100" }'


def with_stepped_parameters(
    keywords: Mapping[str, Any], events: Iterable[Any]
) -> tuple[dict[str, Any], frozenset[str]]:
    """A model's keywords, with a variable for each parameter that an event sets; and those."""
    state, parameters = dict(keywords.get("state", {})), keywords.get("parameters") or {}
    tables = (
        e.get("set") if isinstance(e, Mapping) else getattr(e, "assignments", 0) for e in events
    )
    assigned = {name for table in tables if isinstance(table, Mapping) for name in table}
    stepped, kept = frozenset(assigned & parameters.keys() - state.keys()), {}
    for name, value in parameters.items():
        if name not in stepped:
            kept[name] = value
        elif isinstance(value, str) and parameters.keys() & set(re.findall(NAME, value)):
            state[name] = value
        else:
            state[name], kept[name + VALUE] = name + VALUE, value
    return {**keywords, "state": state, "parameters": kept}, stepped


def read_event(model: Model, given: Event | Mapping[str, Any]) -> Event:
    """Check an event, and turn its texts into expressions."""
    event = given if isinstance(given, Event) else _from_table(model, given)
    for name in event.assignments:
        if name in model.definitions:
            raise InputError(f"{quote(name)} is computed from other names; set those instead")
        if name not in model.initial:
            raise unknown("variable", name, model.initial)
    event = _with_draws(model, event)
    own = [Event.VALUE, *map(sympy.Symbol, event.draws)]
    for part in ("trigger", "every", "start", "delay", "priority"):
        if getattr(event, part) is not None:
            with located(part):
                event = replace(event, **{part: model.expression(getattr(event, part))})
    event = _with_trigger(model, with_expressions(event, lambda each: model._read(each, own)))
    event.thresholds()
    return event


def check_period(model: Model, event: Event) -> None:
    """Raise InputError unless a repeating event can repeat at the model's values."""
    if event.every is not None:
        period, first = model.evaluate([event.every, first_time(event)])
        if not 0 < period < float("inf"):
            raise InputError(f"every must be a time above 0, not {period:g}")
        if not first >= 0:
            raise InputError(f"start must be a time of 0 or more, not {first:g}")


def first_time(event: Event) -> Expr:
    return event.every if event.start is None else event.start


def _from_table(model: Model, table: Any) -> Event:
    if not isinstance(table, Mapping):
        raise InputError(f"write it as a table, with every = 24 and {_EXAMPLE}")
    for key in table:
        if key not in _KEYS:
            raise unknown("key", str(key), _KEYS)
        if key in _FLAGS and not isinstance(table[key], bool):
            raise InputError(f"{key} must be true or false, not {quote(table[key])}")
    if sum(key in table for key in _TIMINGS) != 1:
        raise InputError('give exactly one of when = "X > 50", at = 5 and every = 24')
    if not isinstance(table.get("set"), Mapping) or not table["set"]:
        raise InputError(f"it must say what it changes, as in {_EXAMPLE}")
    for flag in ("persistent", "true_before_start"):
        if flag in table and "when" not in table:
            raise InputError(f"{flag} is about a condition; remove it, or give when")
    trigger = None
    if "when" in table:
        with located("when"):
            trigger = model.expression(table["when"])
            if not is_condition(trigger):
                raise InputError("it must be a condition, such as X > 50; for a time, use at")
    if "at" in table:
        with located("at"):
            trigger = _at(model, table["at"])
    rest = {key: value for key, value in table.items() if key not in ("when", "at", "set")}
    # `X + 100` after a delay must add to the X of that later time.
    return Event(trigger, table["set"], **{"values_from_trigger": False, **rest})


def _at(model: Model, given: Any) -> Expr:
    times = [*map(model._constant, given if isinstance(given, list | tuple) else [given])]
    if not times or any(time.is_negative for time in times):
        raise InputError("give a time of 0 or more, or a list of them")
    return apply("or", *(apply("==" if times[1:] else ">=", TIME, time) for time in times))


def _with_draws(model: Model, event: Event) -> Event:
    if not isinstance(event.draws, Mapping):
        raise InputError('draws must be a table, as in draws = { kept = "binomial(X, 0.5)" }')
    names, draws = dict(model._names), dict[str, Draw]()
    for name, source in event.draws.items():
        with located(f"draw {quote(name)}"):
            if not isinstance(source, Draw):
                check_names([*names.keys() & {name}, name])
                if getattr(parse_with_draws(str(source), names, draws), "name", "")[:5] != "<draw":
                    raise InputError("it must be one draw, such as binomial(X, 0.5)")
                source = draws.popitem()[1]
        draws[name], names[name] = source, sympy.Symbol(name)
    assignments = dict(event.assignments)
    for name, source in assignments.items():
        with located(f"the value of {quote(name)}"):
            if isinstance(source, str):
                assignments[name] = parse_with_draws(source, names, draws)
            elif not isinstance(source, sympy.Expr):
                assignments[name] = model.expression(source)
    return replace(event, assignments=assignments, draws=draws)


def _with_trigger(model: Model, event: Event) -> Event:
    if event.every is None:
        if event.start is not None:
            raise InputError("start is the first time of an event that has every; give both")
        if event.trigger is None:
            raise InputError("give it a trigger, or a period in every")
        return event
    with located("every"):
        period, first = map(model._without_state, (event.every, first_time(event)))
        if period.is_nonpositive:
            raise InputError(f"it must be a time above 0, not {period}")
    phase = apply("mod", TIME - (event.start or 0), period)
    trigger = apply("and", apply("<", phase, period / 2), apply(">", TIME, first - period / 4))
    if event.trigger not in (None, trigger):
        raise InputError("give it a trigger or every, and not both")
    return replace(event, trigger=trigger)
