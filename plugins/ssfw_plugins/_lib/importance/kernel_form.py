"""Any importance plugin's function, in the form that kernels take."""

from __future__ import annotations

import ssfw
from ssfw import sdk


class Unreachable(ssfw.RunError):
    """A search of every state that can be reached found none in the --reach set."""

    def __init__(self, states: int) -> None:
        super().__init__(f"none of the {states:,} states that can be reached is in the --reach set")


def from_expression(name: str, model: ssfw.Model, expression: sdk.Expr) -> sdk.TabledFunction:
    import numpy as np

    from ssfw_plugins._lib.importance.kept_finite import importance

    nearness = sdk.state_function("nearness", model, model.expression(expression))
    return sdk.TabledFunction(name, nearness + sdk.include(importance), np.zeros(1))


def in_kernel_form(importance: sdk.Method, question: sdk.Question) -> sdk.TabledFunction:
    built = importance.build(question)
    if isinstance(built, sdk.TabledFunction):
        return built
    return from_expression(importance.record.name, question.model, built)
