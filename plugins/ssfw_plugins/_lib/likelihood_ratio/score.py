"""The score: the derivative of a path's log-likelihood in one parameter (Girsanov's formula).

    Z(t) = sum over firings up to t of a_j' / a_j - sum_j integral from 0 to t of a_j' ds

Here a_j is the propensity of reaction j, and a_j' its derivative in the parameter (Wang 2015,
section 3.3). Z is a martingale with mean 0, and d E f / d theta = E[f Z] for a function f of the
path.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import holding_integral, kinetics_of, rate_derivatives


def needs_fd(cause: str) -> ssfw.Diagnostic:
    """The reason to skip a parameter that finite differences do support."""
    return sdk.warning("unsupported", cause, "use fd")


IN_INITIAL_STATE = sdk.warning(
    "unsupported", "it enters the initial state, and this method sees only the rates", "try fd"
)
NO_DERIVATIVE = needs_fd(
    "a path reached a state where a propensity has no derivative in it, or is 0 with a "
    "derivative that is not"
)
QUANTITY_NOT_SMOOTH = needs_fd("a quantity has no derivative in it on some paths")
_DISCONTINUOUS = ("less", "less_equal", "equal", "not_equal", "floor", "ceil")


def score(model: ssfw.ReactionModel, name: str) -> sdk.Accumulator:
    """Z for one parameter. It turns NaN on a path where it is not valid."""
    parameter, varying = model.symbol(name), {sdk.TIME, *model.symbols(model.variables)}
    fire, holds = {}, []
    for channel in model.channels:
        if channel.law.has(parameter):
            own = rate_derivatives(channel, sympy.Mul.make_args(channel.law), parameter, varying)
            fire[channel.index] = own.logarithm
            holds.append(holding_integral(channel, own.propensity) / sdk.DT)
    return sdk.Accumulator(hold=-sympy.Add(*holds) * sdk.DT, fire=fire)


def obstacle(
    model: ssfw.ReactionModel,
    name: str,
    native: Callable[[ssfw.Model, str], str | None] | None = None,
) -> str | None:
    """Why the score does not support this parameter, if that is known before any path is drawn.

    `native` is the check of a simulator that works out scores by itself.
    """
    if name in model.initial_parameters():
        return IN_INITIAL_STATE
    for key, event in model.events.items():
        if name in event.inputs():
            cause = f"the event {sdk.quote(key)} reads it, and this method sees only the rates"
            return needs_fd(cause)
    return native(model, name) if native else next(_rate_law_obstacles(model, name), None)


def _rate_law_obstacles(model: ssfw.ReactionModel, name: str) -> Iterator[str]:
    """Reasons in the rate laws: a rate constant of 0, or a jump whose time the parameter sets."""
    parameter, kinetics = model.symbol(name), kinetics_of(model)
    for channel, law in zip(model.channels, kinetics.laws, strict=True):
        factors = sympy.Mul.make_args(kinetics.constants[law.constant])
        bases = [each.as_base_exp()[0] for each in factors if each.has(parameter)]
        reaction = f"reaction {sdk.quote(channel.name)}"
        if bases and 0 in model.evaluate(bases):
            yield needs_fd(f"{reaction} has a rate of 0, so no path shows what it would do")
        # No path is ever at the very time of the jump, where the derivative would show.
        for call in channel.law.atoms(sympy.Function) if channel.timed else ():
            if type(call).__name__ in _DISCONTINUOUS and {parameter, sdk.TIME} <= call.free_symbols:
                yield needs_fd(f"it sets a time at which {reaction} jumps")


def score_failure(scores: sdk.Average) -> str | None:
    """Why the drawn scores are not valid, or None. They must be finite, with a mean near 0."""
    if not scores.samples:
        return None
    if not math.isfinite(scores.mean):
        return NO_DERIVATIVE
    if abs(scores.mean) > 3 * scores.half_width:  # about six standard errors
        return (
            "its reactions fired too rarely in these paths (the score does not average to 0); "
            "take more samples, or use fd with a larger step"
        )
    return None
