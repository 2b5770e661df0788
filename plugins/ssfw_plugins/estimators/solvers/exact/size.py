"""A quick guess at whether the solver can hold a network's states."""

from __future__ import annotations

import math

import numpy as np

import ssfw
from ssfw import sdk

_MOST_SPECIES = 60  # as in `master_equation.space`
_MOST_CHANNELS = 2000  # past these, the linear programs are no longer quick
_ALWAYS_TRIED_RANK = 3  # so few dimensions mostly fit, and trying is cheap
_TYPICAL_RANGE = 30  # a guess at the values that a count takes, if nothing bounds it sooner
_MOST_STATES = 200_000  # the default of the option max_states


def may_fit(question: sdk.Question) -> bool:
    """Whether the ranges of the counts that conservation laws leave free have a small product."""
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    species = [name for name in question.relevant_variables() if not model.is_constant(name)]
    channels = [each for each in model.channels if not each.change.keys().isdisjoint(species)]
    if len(species) > _MOST_SPECIES or len(channels) > _MOST_CHANNELS or model.irregularity():
        return False
    jumps = sdk.jump_matrix(species, channels).astype(float)
    if len(species) <= _ALWAYS_TRIED_RANK or np.linalg.matrix_rank(jumps) <= _ALWAYS_TRIED_RANK:
        return True
    from scipy.optimize import linprog

    start = np.array([model.initial[name].values(model.parameters)[-1] for name in species])
    ranges = []
    for count, row in zip(start, jumps, strict=True):
        most = linprog(-row, -jumps, start)
        ranges.append(min(count - most.fun + 1, _TYPICAL_RANGE) if most.success else _TYPICAL_RANGE)
    free: list[int] = []
    for index in np.argsort(ranges).tolist():
        if np.linalg.matrix_rank(jumps[[*free, index]]) > len(free):
            free.append(index)
    return math.prod(ranges[index] for index in free) <= _MOST_STATES
