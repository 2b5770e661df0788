"""The coordinate whose bands select a proposal's phase: minus a distance to the event.

Among several variables the present distance hides much, such as a momentum or a volatility. The
distance after one more step, with draws that favour the event, takes those in.
"""

from __future__ import annotations

import itertools

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.distributions import is_fixed, quantile

# Of these scores for the favourable draws, the largest that leaves enough distance is taken.
_NORMAL_SCORES = (4.0, 3.0, 2.0, 1.0)
_MIN_DISTANCE_LEFT = 0.6  # as a fraction of that from the start, or the bands would be too narrow
_MAX_DRAWS = 3  # the formula has a term for each of the 2^n choices of their signs


def look_ahead(model: ssfw.Model, nearness: sdk.Expr, states: sdk.Array) -> tuple[sdk.Expr, float]:
    """The formula of that coordinate, and its median at these starts, as [variable, start]."""

    def usual(formula: sdk.Expr) -> float:
        return float(np.median(sdk.on_states(model, model.variables, [formula])(states)))

    start = usual(nearness)
    if isinstance(model, ssfw.RecursionModel) and model.variables[1:]:
        for score in _NORMAL_SCORES if 0 < len(model.draws) <= _MAX_DRAWS else ():
            sides = itertools.product((-score, score), repeat=len(model.draws))
            ahead = sdk.apply("max", *(_after_step(model, nearness, each) for each in sides))
            if not ahead.has(sdk.TIME) and (value := usual(ahead)) < _MIN_DISTANCE_LEFT * start:
                return ahead, value
    return nearness, start


def _after_step(
    model: ssfw.RecursionModel, formula: sdk.Expr, scores: tuple[float, ...]
) -> sdk.Expr:
    """The formula after one step in which the draws are at these normal scores."""
    draws: dict[sdk.Expr, sdk.Expr] = {}
    for (name, dist), score in zip(model.draws.items(), scores, strict=True):
        if is_fixed(model, dist):
            value = sdk.number(float(quantile(dist.family, model.evaluate(dist.arguments), score)))
        elif dist.family == "normal":
            value = dist.mean + sdk.number(score) * dist.arguments[1]
        else:
            value = dist.mean
        draws[sympy.Symbol(name)] = value.xreplace(draws)
    steps = {model.symbol(name): each.xreplace(draws) for name, each in model.update.items()}
    return formula.xreplace(steps)
