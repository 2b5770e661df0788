"""The linear algebra of a network's observations, and data that no path can produce."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import ssfw
from ssfw import sdk


def jump_matrix(model: ssfw.ReactionModel) -> Any:
    """As [species, reaction]."""
    return sdk.jump_matrix(model.variables, model.channels)


def linear_form(question: sdk.Inference) -> tuple[sdk.Array, sdk.Array] | None:
    """(weights, offsets) if each observable is weights . x + offset, whatever the unknowns."""
    model = question.model
    symbols, unknowns = model.symbols(model.variables), model.symbols(question.unknowns)
    slopes = [value.diff(symbol) for value in question.observables.values() for symbol in symbols]
    offsets = [
        value.xreplace(dict.fromkeys(symbols, sdk.number(0)))
        for value in question.observables.values()
    ]
    if any(each.has(*symbols, *unknowns) for each in slopes + offsets):
        return None
    return np.reshape(model.evaluate(slopes), (len(offsets), -1)), np.array(model.evaluate(offsets))


def initial_range(question: sdk.Inference) -> sdk.Array:
    """As [least or most, variable]."""
    ends = []
    for start in question.model.initial.values():
        free = start.distribution == "poisson" or start.parameters & {*question.unknowns}
        values = [0, np.inf] if free else start.values(question.model.parameters)
        ends.append([values[0], values[-1]])
    return np.array(ends).T


def require_possible(question: sdk.Inference) -> None:
    """Each exact observation must follow from the one before by some whole numbers of firings."""
    if question.noise.family == "exact" and not question.snapshots:
        for series in question.parts():
            _require_possible(series)


def _require_possible(question: sdk.Inference) -> None:
    model = question.model
    if not isinstance(model, ssfw.ReactionModel):
        return
    if model.events or (form := linear_form(question)) is None:
        return
    (weights, offsets), jumps = form, jump_matrix(model)
    species, reactions = jumps.shape
    # The unknowns are the earlier state, and the firings since.
    earlier, later = np.eye(species, species + reactions), np.hstack([np.eye(species), jumps])
    later[:, species - len(question.counters) : species] = 0  # they start again at each row
    low, high = initial_range(question)
    known = [LinearConstraint(earlier, low, high)]
    whole = [*map(model.is_count, model.variables), *[True] * reactions]
    for index, (time, values) in enumerate(zip(question.times, question.values, strict=True)):
        seen = ~np.isnan(values)
        targets = (values - offsets)[seen]
        now = [
            LinearConstraint(later, 0),
            LinearConstraint(weights[seen] @ later, targets, targets),
        ]
        most = [np.inf] * species + [np.inf if time else 0] * reactions
        found = milp(
            np.zeros(len(most)),
            constraints=known + now,
            integrality=whole,
            bounds=Bounds(0, most),
            options={"time_limit": 0.5},
        )
        if found.status == 2:
            before = question.observation(index - 1) if index else "the initial state"
            raise ssfw.InputError(
                f"{question.source}: {question.observation(index)} cannot follow {before} by the "
                "model's reactions; check the data, or allow for error with --noise"
                + "".join(f". Also, {note}" for note in question.notes if "fired(" in note)
            )
        known = [LinearConstraint(weights[seen] @ earlier, targets, targets)]
