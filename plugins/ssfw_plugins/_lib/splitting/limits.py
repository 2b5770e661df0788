"""Recognise the questions on which splitting fails, because it cannot subdivide a single draw."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.distributions import is_fixed, quantile

_TAIL_PROBABILITY = 1e-30  # how far out a tail is examined, as the event's is not known yet
_MAX_STEPS = 1000  # bounds the cost of the check
_USUAL_SCORE = 1.25  # splitting copes if draws this many standard deviations out cause the event
_EASY_DEPTH = 6.0  # or if such draws have a joint log probability above minus this


def beyond_splitting(question: sdk.Entrance) -> str | None:
    """Why splitting would be wrong or would not finish on this question, or None."""
    model = question.model
    if dist := sdk.heavy_tail(model, _TAIL_PROBABILITY):
        return f"{dist} has a heavy tail"
    steps = math.floor(min(question.horizon or math.inf, _MAX_STEPS))
    draws = isinstance(model, ssfw.RecursionModel) and model.draws and steps
    if draws and not _usual_draws_reach(question, steps):
        return "the event needs draws far out in their tails"
    return None


def heavy_tail_warning(dist: sdk.Distribution, error: str, advice: str = "") -> ssfw.Diagnostic:
    """The warning for splitting with a heavy tail. `error` says how the estimate may be wrong."""
    cause = (
        f"{dist} has a heavy tail, so one huge draw may be the likeliest way to the event. "
        f"Splitting cannot see that, and may be {error} by orders of magnitude"
    )
    return sdk.warning("heavy-tail", cause, advice)


def _usual_draws_reach(question: sdk.Entrance, steps: int) -> bool:
    """Whether draws held at ordinary quantiles, low or high, lead to the event."""
    model = question.model
    assert isinstance(model, ssfw.RecursionModel)
    score = max(_USUAL_SCORE, math.sqrt(2 * _EASY_DEPTH / steps))
    sides = np.random.default_rng(0).choice([-score, score], (len(model.draws), 64))
    names = [*model.parameters, *model.variables, *model.draws]
    values: dict[str, Any] = {**dict.fromkeys(names, 0.0), **model.parameters}
    values |= {name: start.values(model.parameters)[0] for name, start in model.initial.items()}

    def formula(expressions: Any) -> Callable[[int], list[Any]]:
        function = sdk.vectorize([*expressions], [sdk.TIME, *map(sympy.Symbol, names)])
        return lambda time: function(time, *values.values())

    arguments = [formula(dist.arguments) for dist in model.draws.values()]
    update, reach = formula(model.update.values()), formula([question.reach])
    for time in range(steps):
        for (name, dist), given, side in zip(model.draws.items(), arguments, sides, strict=True):
            if not time or not is_fixed(model, dist):
                values[name] = quantile(dist.family, given(time), side)
        values |= dict(zip(model.update, update(time), strict=True))
        if np.any(reach(time + 1)[0]):
            return True
    return False
