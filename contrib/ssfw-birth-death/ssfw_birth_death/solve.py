"""The mean time for a birth-death process to rise from its start to a level.

With birth rates b and death rates d, let w(0) = 1 and w(k + 1) = w(k) b(k) / d(k + 1). The mean
time from k to k + 1 is (w(0) + ... + w(k)) / (b(k) w(k)), and the answer is the sum of these. All
is done in logarithms, so that the weights cannot overflow.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

import ssfw
from ssfw import sdk

_STATE_COUNTS = (2**12, 2**17, 2**22)  # the last takes about a second, and 200 MB


def _rates(question: sdk.Entrance, start: int) -> tuple[sdk.Array, sdk.Array]:
    """The birth and death rates of the states from 0 to just below the level."""
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    (name,) = model.variables
    totals = [
        sum((c.propensity for c in model.channels if c.change.get(name) == step), sdk.number(0))
        for step in (1, -1)
    ]
    evaluate = sdk.on_states(model, [name], [question.reach, *totals])
    for count in _STATE_COUNTS:
        reached, births, deaths = evaluate(np.arange(count, dtype=float)[None])
        if reached.any():
            if (level := int(np.flatnonzero(reached)[0])) < start:
                raise ssfw.Declined("the --reach set must lie above the start")
            return births[:level], deaths[:level]
    raise ssfw.Declined(f"the --reach set must begin below {_STATE_COUNTS[-1]:,}")


def solve(question: sdk.Entrance, context: sdk.Context) -> list[ssfw.Row]:
    (initial,) = question.model.initial.values()
    start = int(initial.values(question.model.parameters)[0])
    births, deaths = _rates(question, start)
    if not ((births > 0).all() and (deaths[1:] > 0).all()):
        raise ssfw.Declined("it needs births and deaths in every state below the level")
    weights = np.append(0, np.cumsum(np.log(births[:-1] / deaths[1:])))
    steps = np.logaddexp.accumulate(weights) - weights - np.log(births)
    if not (log_mean := logsumexp(steps[start:])) < np.log(np.finfo(float).max):
        raise ssfw.Declined("the mean time is too large for a float")
    mean = float(np.exp(log_mean))
    # Each term of the running sums adds at most one rounding error of the sum's own size.
    error = mean * weights.size * float(np.spacing(1 + np.abs(weights).max()))
    return [question.row(mean, 0.0, (mean - error, mean + error), details={"states": births.size})]
