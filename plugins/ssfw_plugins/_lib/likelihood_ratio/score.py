"""The score: the derivative of a path's log-likelihood in one parameter.

Z(t) = sum over firings of (da_j / a_j) - sum over reactions of the integral of da_j dt
(Wang 2015, section 3.3). It is a martingale with mean 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.kinetics import kinetics_of, over_hold, slopes

IN_INITIAL_STATE = "it enters the initial state, and this method sees only the rates; try fd"
NO_DERIVATIVE = (
    "a path reached a state where a propensity has no derivative in it, or is 0 with a "
    "derivative that is not; use fd"
)
_JUMPS = ("less", "less_equal", "equal", "not_equal", "floor", "ceil")


def score(model: ssfw.ReactionModel, name: str) -> sdk.Accumulator:
    """Z for one parameter. It turns NaN on a path where it is not valid."""
    parameter, varying = model.symbol(name), {sdk.TIME, *model.symbols(model.variables)}
    fire, holds = {}, []
    for channel in model.channels:
        if channel.law.has(parameter):
            own = slopes(channel, sympy.Mul.make_args(channel.law), parameter, varying)
            fire[channel.index] = own.logarithm
            holds.append(over_hold(channel, own.propensity) / sdk.DT)
    return sdk.Accumulator(hold=-sympy.Add(*holds) * sdk.DT, fire=fire)


def obstacle(
    model: ssfw.ReactionModel,
    name: str,
    native: Callable[[ssfw.Model, str], str | None] | None = None,
) -> str | None:
    """Why the score cannot serve this parameter, if that is plain before any path is drawn."""
    if name in model.initial_parameters():
        return IN_INITIAL_STATE
    for key, event in model.events.items():
        if name in event.inputs():
            return (
                f"the event {sdk.quote(key)} reads it, and this method sees only the rates; use fd"
            )
    return native(model, name) if native else next(_faults_of_laws(model, name), None)


def _faults_of_laws(model: ssfw.ReactionModel, name: str) -> Iterator[str]:
    parameter, kinetics = model.symbol(name), kinetics_of(model)
    for channel, law in zip(model.channels, kinetics.laws, strict=True):
        factors = sympy.Mul.make_args(kinetics.constants[law.constant])
        bases = [each.as_base_exp()[0] for each in factors if each.has(parameter)]
        if bases and 0 in model.evaluate(bases):
            yield (
                f"reaction {sdk.quote(channel.name)} has a rate of 0, so no path shows what it "
                "would do; use fd"
            )
        # No path is ever at the very time of the jump, where the derivative would show.
        for call in channel.law.atoms(sympy.Function) if channel.timed else ():
            if type(call).__name__ in _JUMPS and {parameter, sdk.TIME} <= call.free_symbols:
                yield f"it sets a time at which reaction {sdk.quote(channel.name)} jumps; use fd"


def flaw(scores: sdk.Average) -> str | None:
    """Why the scores that were drawn cannot be trusted, if they cannot."""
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
