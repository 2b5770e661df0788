"""The jumps that a network can make from given states, however rare. States are in rows."""

from __future__ import annotations

import numpy as np

import ssfw
from ssfw import sdk


def jump_chances(model: ssfw.Model, states: sdk.Array) -> sdk.Array:
    """As [reaction, state]."""
    assert isinstance(model, ssfw.ReactionModel)
    laws = [each.propensity for each in model.channels]
    with np.errstate(all="ignore"):
        rates = sdk.on_states(model, model.variables, laws)(states.T)
        return np.asarray(np.nan_to_num(rates / rates.sum(axis=0)))


def neighbours(model: ssfw.Model, states: sdk.Array) -> sdk.Array:
    assert isinstance(model, ssfw.ReactionModel)
    states = np.unique(states, axis=0)
    reactions, sources = np.nonzero(jump_chances(model, states))
    return np.asarray(
        states[sources] + sdk.jump_matrix(model.variables, model.channels).T[reactions]
    )
