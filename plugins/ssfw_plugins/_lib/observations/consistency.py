"""The linear algebra of a network's observations, and data that no path can produce."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import ssfw
from ssfw import sdk


def jump_matrix(model: ssfw.ReactionModel) -> Any:
    """The stoichiometry matrix, as [species, reaction]."""
    return sdk.jump_matrix(model.variables, model.channels)


def linear_form(question: sdk.Inference) -> tuple[sdk.Array, sdk.Array] | None:
    """(weights, offsets) if each observable is weights . x + offset, whatever the unknowns."""
    model = question.model
    symbols, unknowns = model.symbols(model.variables), model.symbols(question.unknowns)
    gradients = [
        value.diff(symbol) for value in question.observables.values() for symbol in symbols
    ]
    origin = dict.fromkeys(symbols, sdk.number(0))
    offsets = [value.xreplace(origin) for value in question.observables.values()]
    if any(each.has(*symbols, *unknowns) for each in gradients + offsets):
        return None
    return np.reshape(model.evaluate(gradients), (len(offsets), -1)), np.array(
        model.evaluate(offsets)
    )


def _initial_range(question: sdk.Inference) -> sdk.Array:
    """The range of the initial state, whatever the unknowns, as [least or most, variable]."""
    ends = []
    for start in question.model.initial.values():
        free = start.distribution == "poisson" or start.parameters & {*question.unknowns}
        values = [0, np.inf] if free else start.values(question.model.parameters)
        ends.append([values[0], values[-1]])
    return np.array(ends).T


def require_possible(question: sdk.Inference) -> None:
    """Raise InputError if no whole numbers of firings lead to some exact observation."""
    if question.noise.family == "exact" and not question.snapshots:
        for series in question.parts():
            _require_possible(series)


def _require_possible(question: sdk.Inference) -> None:
    """Solve an integer program for each row of one series, if the observables are linear."""
    model = question.model
    if not isinstance(model, ssfw.ReactionModel) or model.events:
        return
    if (form := linear_form(question)) is None:
        return
    (weights, offsets), jumps = form, jump_matrix(model)
    species, reactions = jumps.shape
    # The unknowns are the earlier state, and the firings since.
    earlier, later = np.eye(species, species + reactions), np.hstack([np.eye(species), jumps])
    later[:, species - len(question.counters) : species] = 0  # they start again at each row
    known = LinearConstraint(earlier, *_initial_range(question))
    whole = [*map(model.is_count, model.variables), *[True] * reactions]
    for index, (time, values) in enumerate(zip(question.times, question.values, strict=True)):
        seen = ~np.isnan(values)
        targets = (values - offsets)[seen]
        matches = LinearConstraint(weights[seen] @ later, targets, targets)
        most = [np.inf] * species + [np.inf if time else 0] * reactions
        found = milp(
            np.zeros(len(most)),
            constraints=[known, LinearConstraint(later, 0), matches],
            integrality=whole,
            bounds=Bounds(0, most),
            options={"time_limit": 0.5},
        )
        if found.status == 2:  # proved infeasible, and not merely out of time
            before = question.observation(index - 1) if index else "the initial state"
            hints = [n for n in question.notes if getattr(n, "code", "") == "falling-count"]
            raise ssfw.InputError(
                f"{question.source}: {question.observation(index)} cannot follow {before} by the "
                "model's reactions; check the data, or allow for error with --noise"
                + "".join(f". Also, {hint}" for hint in hints)
            )
        known = LinearConstraint(weights[seen] @ earlier, targets, targets)
