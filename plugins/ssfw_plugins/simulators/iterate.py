"""A stochastic recursion X(n + 1) = F(X(n), W(n)), with fresh draws W(n) at each step."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import stepped


def stepper(model: ssfw.RecursionModel, options: sdk.Options) -> sdk.Stepper:
    from ssfw_plugins._lib.steppers.formula import formula_stepper, named_draws

    code = sdk.StepCode(model)
    return formula_stepper(model, code, named_draws(code, model.draws), model.update)


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return stepped(
        stepper,
        name="iterate",
        summary="Recursions, step by step",
        resumes=True,
        models=("recursion",),
    )
