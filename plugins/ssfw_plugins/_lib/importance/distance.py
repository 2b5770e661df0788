"""Minus how far the --reach condition is from holding: X >= 30 gives X - 30."""

from __future__ import annotations

import math
from collections.abc import Callable

import ssfw
from ssfw import sdk

_ORDERINGS = ("less", "less_equal")
Clause = Callable[["sdk.Expr", bool], "sdk.Expr"]


def nearness(
    condition: sdk.Expr, clause: Clause = lambda gap, _: gap, *, wanted: bool = True
) -> sdk.Expr:
    """Minus a distance to where the condition has the `wanted` truth value. It is 0 there.

    Distances add up over a conjunction, and a disjunction takes the nearest. `clause` may adjust
    that of each comparison. It is told whether the comparison is strict.
    """
    name, parts = type(condition).__name__, condition.args
    if name in ("equal", "not_equal") and parts[1] == 0 and sdk.is_condition(parts[0]):
        return nearness(parts[0], clause, wanted=wanted == (name == "not_equal"))
    if name in ("Mul", "maximum") and sdk.is_condition(condition):
        each = [nearness(part, clause, wanted=wanted) for part in parts]
        return sdk.apply("+" if (name == "Mul") == wanted else "max", *each)
    if name in _ORDERINGS:
        gap = (parts[1] - parts[0]) * (1 if wanted else -1)
        return sdk.apply("min", 0, clause(gap, wanted == (name == "less")))
    if name == ("equal" if wanted else "not_equal"):
        return clause(-sdk.apply("abs", parts[1] - parts[0]), False)
    return -sdk.apply("==" if wanted else "!=", condition, 0)


def with_room(model: ssfw.Model, gap: sdk.Expr) -> sdk.Expr:
    """The gap, less the room left in its stations: one must fill up before a loss or a wait."""
    names, room = {symbol.name for symbol in gap.free_symbols}, sdk.number(0)
    for name, station in model.stations.items() if isinstance(model, ssfw.QueueModel) else ():
        if f"{name}.lost" in names and station.capacity is not None:
            room += station.capacity - model.symbol(name)
        elif f"{name}.wait" in names:
            idle = sdk.apply("max", 0, station.servers - model.symbol(name))
            (mean,) = model.evaluate([station.service.mean / station.servers])
            room += idle * sdk.number(mean if mean < math.inf else 1)
    return gap if room == 0 else gap - sdk.apply("where", sdk.apply("<", gap, 0), room, 0)


def without_units(question: sdk.Entrance) -> sdk.Expr:
    """The `nearness` of the event, with each clause scaled by its distance from the start."""
    model, gaps = question.model, []
    start = {model.symbol(name): value.arguments[0] for name, value in model.initial.items()}

    def whole(gap: sdk.Expr, strict: bool) -> sdk.Expr:
        """X > 29 is X >= 30 for a count."""
        counts = all(model.is_count(each.name) for each in gap.free_symbols & start.keys())
        steps = [abs(gap.diff(each)) for each in gap.free_symbols & start.keys()]
        gap = gap - 1 if strict and counts and all(each == 1 for each in steps) else gap
        gaps.append(with_room(model, gap))
        return gaps[-1]

    def scaled(gap: sdk.Expr, strict: bool) -> sdk.Expr:
        gap = whole(gap, strict)
        (distance,) = model.evaluate([sdk.apply("abs", gap.xreplace(start))])
        return gap / sdk.number(distance) if 0 < distance < math.inf else gap

    plain = nearness(question.reach, whole)
    return nearness(question.reach, scaled) if len(gaps) > 1 else plain
