"""What the bands of a changed law are measured by: minus a distance to the event.

Among several variables the present distance hides much, such as a momentum or a volatility. The
distance after one more step, with draws that favour the event, takes those in.
"""

from __future__ import annotations

import itertools

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tilting.quantiles import is_fixed, quantile

_SCORES = (4.0, 3.0, 2.0, 1.0)
_LEFT = 0.6  # the least share of the distance from the start that the step must leave
_MOST_DRAWS = 3


def outlook(model: ssfw.Model, nearness: sdk.Expr, states: sdk.Array) -> tuple[sdk.Expr, float]:
    """The formula, and its usual value at these starts, which are as [variable, start]."""

    def usual(formula: sdk.Expr) -> float:
        return float(np.median(sdk.on_states(model, model.variables, [formula])(states)))

    start = usual(nearness)
    if isinstance(model, ssfw.RecursionModel) and model.variables[1:]:
        for score in _SCORES if 0 < len(model.draws) <= _MOST_DRAWS else ():
            sides = itertools.product((-score, score), repeat=len(model.draws))
            ahead = sdk.apply("max", *(_after_step(model, nearness, each) for each in sides))
            if not ahead.has(sdk.TIME) and (value := usual(ahead)) < _LEFT * start:
                return ahead, value
    return nearness, start


def _after_step(
    model: ssfw.RecursionModel, formula: sdk.Expr, scores: tuple[float, ...]
) -> sdk.Expr:
    draws: dict[sdk.Expr, sdk.Expr] = {}
    for (name, law), score in zip(model.draws.items(), scores, strict=True):
        if is_fixed(model, law):
            value = sdk.number(float(quantile(law.family, model.evaluate(law.arguments), score)))
        else:
            value = law.mean + (
                sdk.number(score) * law.arguments[1] if law.family == "normal" else 0
            )
        draws[sympy.Symbol(name)] = value.xreplace(draws)
    steps = {model.symbol(name): each.xreplace(draws) for name, each in model.update.items()}
    return formula.xreplace(steps)
