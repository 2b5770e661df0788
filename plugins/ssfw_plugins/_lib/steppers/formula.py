"""The stepper of a model that moves by a formula at fixed times."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

import ssfw
from ssfw import sdk
from ssfw.kernel import (
    Floats,
    Words,
    fabs,
    floor,
    generated,
    inf,
    inlined,
    nan,
    per_model,
    select,
    sqrt,
)

VARIABLES: int = per_model()
TIME_STEP: float = per_model()
DIVISIBLE: bool = per_model()
"""Whether a part of a step has a meaning."""
_EARLY = 1.0 - 2.0**-50  # 300 steps of 0.01 would otherwise round to more than 3
_SLACK = 1e-4  # of a step; times that are nearer count as one


@generated
def update_variables(x: Floats, p: Floats, rng: Words, now: float, dt: float, root: float) -> None:
    """Take the step's draws, and give all the variables their new values at once."""


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Advance to the next multiple of the time step, or to `limit` if a step is divisible."""
    if TIME_STEP == 1.0 and not DIVISIBLE:
        later = now + 1.0
    else:
        later = floor(now * (1.0 / TIME_STEP) + (1.0 + _SLACK)) * (TIME_STEP * _EARLY)
    if DIVISIBLE and now + _SLACK * TIME_STEP < limit < later:
        later = limit
    if later > limit:
        return later

    dt, root = TIME_STEP, sqrt(TIME_STEP)
    if DIVISIBLE and later - now < (1.0 - _SLACK) * TIME_STEP:
        dt, root = later - now, sqrt(later - now)
    update_variables(x, p, rng, now, dt, root)
    for variable in range(VARIABLES):
        later = select(fabs(x[variable]) < inf, later, nan)
    return later


def formula_stepper(
    model: ssfw.Model, code: sdk.StepCode, draws: list[str], update: Mapping[str, sdk.Expr]
) -> sdk.Stepper:
    """A stepper that runs the statements `draws`, and then sets each variable to its `update`.

    A diffusion's step can end early. Its length is `sdk.DT`, and the draws can use its square
    `root`.
    """
    code.bind(sdk.DT, "dt")
    divisible = isinstance(model, ssfw.DiffusionModel)
    values = {model.variables.index(name): code.value(value) for name, value in update.items()}
    code.define(
        "update_variables(x, p, rng, now, dt, root)",
        [
            *draws,
            *code.take_lines(),
            *(f"new{index} = {value}" for index, value in values.items()),
            *(f"x[{index}] = new{index}" for index in values),
        ],
    )
    stepper = code.assemble(step, TIME_STEP=model.step, DIVISIBLE=divisible)
    return replace(stepper, landing=_SLACK * (model.step or 0.0) if divisible else 0.0)


def named_draws(code: sdk.StepCode, draws: Mapping[str, Any]) -> list[str]:
    """Statements that draw from each distribution. Later formulas can use the draws' names."""
    lines = []
    for index, (name, distribution) in enumerate(draws.items()):
        source = code.draw(distribution)
        lines += [*code.take_lines(), f"draw{index} = {source}"]
        code.bind(sympy.Symbol(name), f"draw{index}")
    return lines
