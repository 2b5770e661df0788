"""The stepper of a model that moves by a formula at fixed times."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Mapping

import ssfw
from ssfw import sdk
from ssfw.kernel import Floats, Words, fabs, floor, generated, inf, inlined, nan, per_model, select

VARIABLES: int = per_model()
TIME_STEP: float = per_model()
_EARLY = 1.0 - 2.0**-50  # 300 steps of 0.01 would otherwise round to more than 3


@generated
def update_variables(x: Floats, p: Floats, rng: Words, now: float) -> None:
    """Take the step's draws, and give all the variables their new values at once."""


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    if TIME_STEP == 1.0:
        later = now + 1.0
    else:
        later = floor(now * (1.0 / TIME_STEP) + 1.5) * (TIME_STEP * _EARLY)
    if later > limit:
        return later

    update_variables(x, p, rng, now)
    for variable in range(VARIABLES):
        later = select(fabs(x[variable]) < inf, later, nan)
    return later


def formula_stepper(
    model: ssfw.Model, code: sdk.StepCode, draws: list[str], update: Mapping[str, sdk.Expr]
) -> sdk.Stepper:
    """`draws` are the statements that come before the update."""
    values = {model.variables.index(name): code.value(value) for name, value in update.items()}
    code.define(
        "update_variables(x, p, rng, now)",
        [
            *draws,
            *code.take_lines(),
            *(f"new{index} = {value}" for index, value in values.items()),
            *(f"x[{index}] = new{index}" for index in values),
        ],
    )
    return code.assemble(step, TIME_STEP=model.step)
