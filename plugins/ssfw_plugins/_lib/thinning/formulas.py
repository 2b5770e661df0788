"""Write a model's formulas, as the functions that `kernel` and `events` declare."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.cases import cases
from ssfw_plugins._lib.steppers.formula import named_draws
from ssfw_plugins._lib.steppers.propensities import define_reactions
from ssfw_plugins._lib.thinning import kernel
from ssfw_plugins._lib.thinning.interval_arithmetic import bounds
from ssfw_plugins._lib.thinning.pending import FIRINGS, VALUES

_FIRST_CAPACITY = 64  # pending firings of a delayed event; up to this many are searched linearly
_GROWTH = 4  # of a full capacity; each growth compiles the kernel again
_MOST_PENDING = 2**22  # firings of one event, to bound the memory of a path


def thinning_stepper(
    model: ssfw.ReactionModel,
    *,
    tracking: bool = False,
    capacities: Mapping[str, int] | None = None,
) -> sdk.Stepper:
    """The exact stepper for rates that depend on time, and for events.

    Args:
        model: The network.
        tracking: Whether it says which reaction fired, and ends a step with each window.
        capacities: By event, the number of pending firings that it has room for.
    """
    capacities = capacities or {
        name: 1 if event.delay == 0 else _FIRST_CAPACITY for name, event in model.events.items()
    }
    code, window = sdk.StepCode(model), len(model.variables)
    thresholds = [time for event in model.events.values() for time in event.thresholds()]
    size = window + 1

    define_reactions(model, code)
    if time_dependent := model.time_dependent():
        _define_bounds(model, code)
    if model.events:
        size = _define_records(model, code, size, capacities)
        _define_events(model, code)
        times = [_returning(code, time) for time in thresholds] or [["return inf"]]
        code.define("trigger_threshold(index, x, p, now)", cases("index", times))

    stepper = code.assemble(
        kernel.thinned_step if time_dependent else kernel.homogeneous_step,
        begin=kernel.begin,
        hidden=size + tracking - len(model.variables),
        WINDOW=window,
        FIRED=size if tracking else 0,
        EVENTS=len(model.events),
        HEAPS=max(capacities.values(), default=0) > _FIRST_CAPACITY,
        THRESHOLDS=len(thresholds),
    )
    enlarge = partial(_enlarged, model, tracking, capacities)
    return replace(stepper, fired=size if tracking else None, enlarge=enlarge)


def _enlarged(
    model: ssfw.ReactionModel, tracking: bool, capacities: Mapping[str, int], event: str
) -> sdk.Stepper | None:
    """A stepper with more room for an event's pending firings, or None at the limit.

    Events of the same capacity grow together, as each growth costs a compilation.
    """
    full = capacities[event]
    larger = {name: size * _GROWTH if size == full else size for name, size in capacities.items()}
    if full >= _MOST_PENDING:
        return None
    return thinning_stepper(model, tracking=tracking, capacities=larger)


def _define_bounds(model: ssfw.ReactionModel, code: sdk.StepCode) -> None:
    end = sympy.Dummy()
    code.bind(end, "end")
    ranges = [bounds(channel.propensity, sdk.TIME, end) for channel in model.channels]
    totals = [
        sympy.Add(*(sdk.apply("max", bound, 0) for bound in side))
        for side in zip(*ranges, strict=True)
    ]
    code.define("total_rate_bounds(x, p, now, end)", _returning(code, *totals))


def _define_records(
    model: ssfw.ReactionModel, code: sdk.StepCode, place: int, capacities: Mapping[str, int]
) -> int:
    """Lay the events' records out in `x` from `place` on. Returns the first place left free."""
    records = []
    for name, event in model.events.items():
        capacity, length = capacities[name], VALUES + len(event.assignments)
        records.append([f"return tail(x, {place}), {capacity}, {length}"])
        place += FIRINGS + capacity * length
    code.define("event_record(event, x)", cases("event", records))
    return place


def _define_events(model: ssfw.ReactionModel, code: sdk.StepCode) -> None:
    events = model.events.values()

    def define(head: str, bodies: Iterable[list[str]]) -> None:
        code.define(head, cases("event", [*bodies]))

    define("event_trigger(event, x, p, now)", (_returning(code, e.condition()) for e in events))
    for part in ("delay", "priority"):
        formulas = (_returning(code, getattr(event, part)) for event in events)
        define(f"event_{part}(event, x, p, now)", formulas)
    define("event_values(event, x, p, rng, now, values)", (_values(code, each) for each in events))
    define("event_amounts(event, x, p, now, values)", (_amounts(code, each) for each in events))
    define("event_target(event, assignment)", (_targets(model, event) for event in events))
    flags = ((e.persistent, e.true_before_start, e.values_from_trigger) for e in events)
    define("event_flags(event)", ([f"return {tuple(map(bool, each))}"] for each in flags))


def _returning(code: sdk.StepCode, *formulas: sdk.Expr) -> list[str]:
    """The body of a function that returns these formulas."""
    code.forget()
    results = ", ".join(map(code.value, formulas))
    return [*code.take_lines(), f"return {results}"]


def _values(code: sdk.StepCode, event: ssfw.Event) -> list[str]:
    code.forget()
    draws = named_draws(code, event.draws)
    values = map(code.value, event.assignments.values())
    stores = [f"values[{index}] = {value}" for index, value in enumerate(values)]
    return [*draws, *code.take_lines(), *stores, "return"]


def _amounts(code: sdk.StepCode, event: ssfw.Event) -> list[str]:
    code.forget()
    lines = []
    for index, name in enumerate(event.assignments):
        if name in event.conversions:
            code.bind(event.VALUE, f"values[{index}]")
            amount = code.value(event.conversions[name])
            lines += [*code.take_lines(), f"values[{index}] = {amount}"]
    return [*lines, "return"]


def _targets(model: ssfw.ReactionModel, event: ssfw.Event) -> list[str]:
    targets = [
        [f"return {model.variables.index(name)}, {model.is_count(name)}"]
        for name in event.assignments
    ]
    return [*cases("assignment", targets or [["return 0, False"]])]
