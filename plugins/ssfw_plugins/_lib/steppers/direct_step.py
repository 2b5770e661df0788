"""Gillespie's (1977) direct method, for one path."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw.kernel import Floats, Words, exponential, inf, inlined, nan, per_model, uniform
from ssfw_plugins._lib.steppers.propensities import (
    define_reactions,
    fire_reaction,
    sum_propensities,
)

TIMED: bool = per_model()
"""Where times do not matter the path is the jump chain, at one random number for each event."""


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Wait an Exp(a) time, with a the total rate, and fire reaction j with probability a_j / a."""
    sums, total, valid = sum_propensities(x, p, rng, now)
    if not valid:
        return nan
    if total == 0.0:
        return inf

    later = now + (exponential(rng) / total if TIMED else 1.0)
    if later <= limit:
        fire_reaction(x, sums, uniform(rng) * total)
    return later


def direct_stepper(model: ssfw.ReactionModel, timed: bool) -> sdk.Stepper:
    """The direct method's stepper. Unless `timed`, it draws the embedded jump chain."""
    code = sdk.StepCode(model)
    define_reactions(model, code)
    return code.assemble(step, TIMED=timed)
