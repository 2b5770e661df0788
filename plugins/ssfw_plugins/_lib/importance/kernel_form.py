"""Importance functions in the form that kernels take."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import ssfw
from ssfw import sdk
from ssfw.kernel import Floats, generated, inlined, minimum, select


class Unreachable(ssfw.RunError):
    """A search of every state that can be reached found none in the --reach set."""

    def __init__(self, states: int) -> None:
        super().__init__(f"none of the {states:,} states that can be reached is in the --reach set")


@dataclass(frozen=True)
class LogProbability(sdk.TabledFunction):
    """A table that approximates the log committor, and so can also tilt the rates."""

    truncation: float = 1.0
    """A bound on the fraction of the probability that depends on states outside the table."""


class Committor(LogProbability):
    """The log committor itself, solved on a truncated state space."""


def from_expression(name: str, model: ssfw.Model, expression: sdk.Expr) -> sdk.TabledFunction:
    """The importance function that is this expression in the state and time."""
    source = sdk.state_function("nearness", model, model.expression(expression))
    return sdk.TabledFunction(name, source + sdk.include(importance), np.zeros(1))


def in_kernel_form(importance: sdk.Method, question: sdk.Question) -> sdk.TabledFunction:
    """Build an importance plugin's function, whether it gives a table or an expression."""
    built = importance.build(question)
    if isinstance(built, sdk.TabledFunction):
        return built
    return from_expression(importance.record.name, question.model, built)


@generated
def nearness(x: Floats, p: Floats, now: float) -> float:
    """The value of the expression."""


@inlined
def importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    """The expression, kept finite since the infinities have meanings of their own."""
    value = nearness(x, p, now)
    return select(value > -1e300, minimum(value, 1e300), -1e300)
