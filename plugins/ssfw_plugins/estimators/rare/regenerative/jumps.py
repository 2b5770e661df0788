"""The jumps that a network can make from given states, however rare. States are in rows."""

from __future__ import annotations

import numpy as np

import ssfw
from ssfw import sdk


def jump_probs(model: ssfw.Model, states: sdk.Array) -> sdk.Array:
    """The probability that each reaction fires next, as [reaction, state]."""
    assert isinstance(model, ssfw.ReactionModel)
    dists = [each.propensity for each in model.channels]
    with np.errstate(all="ignore"):
        rates = sdk.on_states(model, model.variables, dists)(states.T)
        return np.asarray(np.nan_to_num(rates / rates.sum(axis=0)))


def neighbours(model: ssfw.Model, states: sdk.Array) -> sdk.Array:
    """The states that one jump can lead to."""
    assert isinstance(model, ssfw.ReactionModel)
    states = np.unique(states, axis=0)
    reactions, sources = np.nonzero(jump_probs(model, states))
    jumps = sdk.jump_matrix(model.variables, model.channels).T
    return np.asarray(states[sources] + jumps[reactions])
