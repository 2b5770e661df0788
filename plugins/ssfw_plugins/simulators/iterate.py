"""A recursion, step by step."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import stepped


def stepper(model: ssfw.RecursionModel, options: sdk.Options) -> sdk.Stepper:
    import sympy

    from ssfw_plugins._lib.steppers.formula import formula_stepper

    code, lines = sdk.StepCode(model), []
    for index, (name, distribution) in enumerate(model.draws.items()):
        draw = code.draw(distribution)
        lines += [*code.take_lines(), f"draw{index} = {draw}"]
        code.bind(sympy.Symbol(name), f"draw{index}")
    return formula_stepper(model, code, lines, model.update)


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return stepped(
        stepper,
        name="iterate",
        summary="Recursions, step by step",
        resumes=True,
        models=("recursion",),
    )
