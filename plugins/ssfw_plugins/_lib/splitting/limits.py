"""The questions on which splitting is wrong or cannot finish, as it cannot divide one draw."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tilting.quantiles import is_fixed, quantile

_DEEP = 1e-30
_MOST_STEPS = 1000
_USUAL_SCORE = 1.25  # splitting copes if draws this many deviations out make the event
_SHALLOW = 6.0  # or if the log of its chance is above minus this


def beyond_splitting(question: sdk.Entrance) -> str | None:
    """The reason, if there is one."""
    model = question.model
    if law := sdk.heavy_tail(model, _DEEP):
        return f"{law} has a heavy tail"
    steps = math.floor(min(question.horizon or math.inf, _MOST_STEPS))
    draws = isinstance(model, ssfw.RecursionModel) and model.draws and steps
    if draws and not _usual_draws_reach(question, steps):
        return "the event needs draws far out in their tails"
    return None


def _usual_draws_reach(question: sdk.Entrance, steps: int) -> bool:
    """Whether it is reached with each draw held at a quantile, for some choice of their sides."""
    model = question.model
    assert isinstance(model, ssfw.RecursionModel)
    score = max(_USUAL_SCORE, math.sqrt(2 * _SHALLOW / steps))
    sides = np.random.default_rng(0).choice([-score, score], (len(model.draws), 64))
    names = [*model.parameters, *model.variables, *model.draws]
    values: dict[str, Any] = {**dict.fromkeys(names, 0.0), **model.parameters}
    values |= {name: start.values(model.parameters)[0] for name, start in model.initial.items()}

    def formula(expressions: Any) -> Callable[[int], list[Any]]:
        function = sdk.vectorize([*expressions], [sdk.TIME, *map(sympy.Symbol, names)])
        return lambda time: function(time, *values.values())

    arguments = [formula(law.arguments) for law in model.draws.values()]
    update, reach = formula(model.update.values()), formula([question.reach])
    for time in range(steps):
        for (name, law), given, side in zip(model.draws.items(), arguments, sides, strict=True):
            if not time or not is_fixed(model, law):
                values[name] = quantile(law.family, given(time), side)
        values |= dict(zip(model.update, update(time), strict=True))
        if np.any(reach(time + 1)[0]):
            return True
    return False
