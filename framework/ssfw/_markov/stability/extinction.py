"""Species that can die out and never return, however unlikely that is in any run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ssfw._core.diagnostics import Diagnostic, warning
from ssfw._core.model.base import Model
from ssfw._markov.models.channels import jump_matrix
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.stability.fixed_points import MAX_REACTIONS, MAX_VARIABLES, on_states

Mask = NDArray[np.bool_]
_SOME, _PLENTY = 1.0, 1000.0  # counts


def mortal(model: Model, variables: Sequence[str], present: Sequence[str]) -> list[str]:
    """Find species that can go extinct together: a siphon that the reactions can empty.

    Args:
        model: The model. Only a reaction network with constant rates and no events is examined.
        variables: The species to consider.
        present: Those that have not died out yet. The set must hold one of them.

    Returns:
        Species that can all reach 0 and then stay there, or none.
    """
    if not isinstance(model, ReactionModel) or model.irregularity():
        return []
    names = [name for name in variables if not model.is_constant(name)]
    channels = [each for each in model.channels if not each.change.keys().isdisjoint(names)]
    if not 0 < len(names) <= MAX_VARIABLES or len(channels) > MAX_REACTIONS:
        return []
    rates = on_states(model, names, [each.propensity for each in channels])
    jumps = jump_matrix(names, channels).astype(float)
    start = np.array([model.initial[name].values(model.parameters)[-1] for name in names])
    counts = np.column_stack(
        [np.maximum(start, _SOME), *np.outer([_SOME, 2, _PLENTY], start * 0 + 1)]
    )

    def firing(empty: Mask) -> Mask:
        return np.asarray((rates(counts * ~empty[:, None]) > 0).any(axis=1))

    def largest_within(empty: Mask) -> Mask:
        while (refilled := empty & (jumps[:, firing(empty)] > 0).any(axis=1)).any():
            empty = empty & ~refilled
        return empty

    every = np.ones(len(names), bool)
    possible, largest = jumps[:, firing(~every)], largest_within(every)
    for kept in (index for index in np.flatnonzero(largest) if names[index] in present):
        siphon = largest
        for other in np.flatnonzero(largest):
            smaller = largest_within(siphon & (np.arange(len(names)) != other))
            siphon = smaller if smaller[kept] else siphon
        # The last molecule must have a way to go, which a reaction such as 2 X -> X is not.
        last = rates(np.where(siphon[:, None], np.arange(len(names))[:, None] == kept, counts))
        leaves = (last[jumps[kept] < 0] > 0).any() or (jumps[kept] < -1).any()
        if leaves and _can_empty(siphon, start, possible):
            return [name for name, inside in zip(names, siphon, strict=True) if inside]
    return []


def _can_empty(siphon: Mask, start: Any, jumps: Any) -> bool:
    """Whether no conservation law keeps the siphon filled, by a linear programme."""
    if not jumps.size:
        return False
    found = scipy.optimize.linprog(jumps[siphon].sum(axis=0), -jumps, start)
    return bool(found.success and found.fun + start[siphon].sum() < 0.5)


def quasi_stationary(species: Sequence[str]) -> Diagnostic:
    """The warning for a long-run value that holds only until these `species` go extinct."""
    return warning(
        "extinction",
        f"this is a quasi-stationary value: it holds while {' or '.join(species)} survives.",
        "That can die out for good, which would take far longer than settling does",
    )
