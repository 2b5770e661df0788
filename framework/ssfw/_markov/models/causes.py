"""Which names can affect which, from the structure of a reaction network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import sympy

from ssfw._core.model.base import Model
from ssfw._core.model.symbolic import Expr
from ssfw._markov.models.channels import Channel
from ssfw._markov.models.events import Event


def direct_causes(
    model: Model, channels: Iterable[Channel], events: Iterable[Event]
) -> dict[str, set[str]]:
    """For each variable, the names that its start and its changes read."""
    causes = {name: set(value.parameters) for name, value in model.initial.items()}
    for channel in channels:
        inputs = channel.inputs
        for species in channel.change:
            causes[species] |= inputs
    for event in events:
        for name in event.assignments:
            causes[name] |= event.inputs()
    return causes


def upstream(expression: Expr, causes: Mapping[str, set[str]]) -> frozenset[str]:
    """The names in `expression`, their causes, and so on."""
    found: set[str] = set()
    frontier = {symbol.name for symbol in expression.free_symbols}
    while frontier:
        found |= frontier
        frontier = set().union(*(causes.get(name, ()) for name in frontier)) - found
    return frozenset(found)


def able_to_fire(
    model: Model, channels: Sequence[Channel], events: Iterable[Event]
) -> list[Channel]:
    """All but the channels that need a species which, at any parameter values, stays at 0."""
    absent = {
        name
        for name, start in model.initial.items()
        if not start.distribution and start.arguments[0] == 0
    }.difference(*(event.assignments for event in events))
    lacking = [_needs(channel) & absent for channel in channels]
    waiting: dict[str, list[int]] = {}
    for index, names in enumerate(lacking):
        for name in names:
            waiting.setdefault(name, []).append(index)
    ready = [index for index, names in enumerate(lacking) if not names]
    while ready:
        for name, step in channels[ready.pop()].change.items():
            for index in waiting.pop(name, ()) if step > 0 else ():
                lacking[index].remove(name)
                if not lacking[index]:
                    ready.append(index)
    return [channel for channel, names in zip(channels, lacking, strict=True) if not names]


def _needs(channel: Channel) -> set[str]:
    factors = {each.name for each in sympy.Mul.make_args(channel.formula) if each.is_Symbol}
    return factors.union(channel.sides[0] if channel.mass_action else channel.reactants)
