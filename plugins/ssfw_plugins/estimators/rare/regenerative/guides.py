"""The importance function for a leg: that of the chance of its target before any other place."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.walks import Ball
from ssfw_plugins._lib.importance.distance import without_units
from ssfw_plugins._lib.importance.kernel_form import Unreachable, from_expression, in_kernel_form
from ssfw_plugins.estimators.rare.regenerative.line import committor_on_line

_STARTS = 3


def leg_question(question: sdk.Entrance, balls: Sequence[Ball], target: int) -> sdk.Entrance:
    """That of the chance of the target before any other place."""
    places = dict(enumerate(ball.condition(question.model) for ball in balls))
    if question.task == "passage" or target == REACH:
        places[REACH] = question.reach
    reach = places.pop(target)
    before = sdk.apply("or", 0, 0, *places.values())
    conditions = {"reach": reach, "before": before}
    asked = replace(question, task="probability", mode="point", observables=conditions)
    return replace(asked, reach=reach, before=before)


def guide(
    question: sdk.Entrance,
    importance: sdk.Method,
    balls: Sequence[Ball],
    target: int,
    entrances: sdk.Array,
) -> sdk.TabledFunction | None:
    """It is None if no path from the `entrances`, as [state, variable], can get to the target."""
    asked = leg_question(question, balls, target)
    model, reach, before = asked.model, asked.reach, asked.before
    # The user's own function is for their event.
    if target != REACH or importance.record.name == "auto":
        # Among several basins a leg may have no paths to learn from.
        importance = sdk.resolve("importance", ssfw.method("auto", learn=len(balls) == 1), asked)

    states, distance = np.unique(entrances, axis=0), without_units(asked)
    near, inside, ended = sdk.on_states(model, model.variables, [distance, reach, before])(states.T)
    free = (inside == 0) & (ended == 0)
    if not free.any() and not inside.any():
        return None
    # What one entrance cannot get to, another may.
    for state in states[free][np.argsort(-near[free], kind="stable")][:_STARTS]:
        start = dict(zip(model.variables, state.tolist(), strict=True))
        asked = replace(asked, model=model.with_values(start))
        if importance.record.name == "auto":
            try:
                return committor_on_line(asked, states[ended == 0])
            except Unreachable:
                return None
            except ssfw.Declined:
                pass
        with suppress(Unreachable):
            return in_kernel_form(importance, asked)
    return from_expression("distance", model, distance)
