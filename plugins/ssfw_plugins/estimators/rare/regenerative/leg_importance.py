"""The importance function of a leg, for reaching its target before any other place."""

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

_MAX_STARTS = 3  # entrances from which a table is tried; each try is a search of the states


def leg_question(question: sdk.Entrance, balls: Sequence[Ball], target: int) -> sdk.Entrance:
    """The hitting problem of the target before any other basin, or the end of the passage."""
    places = dict(enumerate(ball.condition(question.model) for ball in balls))
    if question.task == "passage" or target == REACH:
        places[REACH] = question.reach
    reach = places.pop(target)
    before = sdk.apply("or", 0, 0, *places.values())
    conditions = {"reach": reach, "before": before}
    return replace(question, task="probability", mode="point", observables=conditions, **conditions)


def leg_importance(
    question: sdk.Entrance,
    importance: sdk.Method,
    balls: Sequence[Ball],
    target: int,
    entrances: sdk.Array,
) -> sdk.TabledFunction | None:
    """The function, or None if no path from the `entrances`, as [state, variable], gets there."""
    asked = leg_question(question, balls, target)
    model, reach, before = asked.model, asked.reach, asked.before
    # The user's own function is for their event.
    if target != REACH or importance.record.delegates:
        # Among several basins a leg may have no paths to learn from.
        importance = sdk.resolve("importance", ssfw.method("auto", learn=len(balls) == 1), asked)

    states, distance = np.unique(entrances, axis=0), without_units(asked)
    near, inside, ended = sdk.on_states(model, model.variables, [distance, reach, before])(states.T)
    free = (inside == 0) & (ended == 0)
    if not free.any() and not inside.any():
        return None
    # What one entrance cannot get to, another may.
    for state in states[free][np.argsort(-near[free], kind="stable")][:_MAX_STARTS]:
        start = dict(zip(model.variables, state.tolist(), strict=True))
        asked = replace(asked, model=model.with_values(start))
        if importance.record.delegates:
            try:
                return committor_on_line(asked, states[ended == 0])
            except Unreachable:
                return None
            except ssfw.Declined:
                pass
        with suppress(Unreachable):
            return in_kernel_form(importance, asked)
    return from_expression("distance", model, distance)
