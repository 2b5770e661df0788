"""Adaptive hybrid tau-leaping, which `tau-leap`, `leap` and `multilevel` share.

The table-driven kernel is in `kernel` and `steps`. Each step is chosen by `step_selection`, checked
by `averaging`, taken by `implicit`, and made whole by `rounding`. `bias` calibrates the tolerance,
and `need` says when leaps should replace exact paths. `explicit` is a simpler stepper, for
algorithms that embed one.
"""

from __future__ import annotations

from dataclasses import dataclass

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.thinning import declines as thinning_declines

USUAL_TOLERANCE = 0.1  # where no pilot calibrates it
TOLERANCE = sdk.Option(
    "tolerance",
    float,
    None,
    "The relative change in one step; by default it shrinks until the bias is small",
    positive=True,
)
_LARGEST_TOLERANCE = 0.5  # the steps' limits assume that the relative change is well under 1
_TASKS = ("simulate", "sensitivity", "posterior", "likelihood")


@dataclass(frozen=True)
class Level:
    """The parameters and the tolerance of one path. At a tolerance of 0 it is exact."""

    parameters: sdk.Parameters
    tolerance: float


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    """Why leaping does not support the question, or None."""
    assert isinstance(question.model, ssfw.ReactionModel)
    if question.task not in _TASKS:
        return f"leaps serve {', '.join(_TASKS)}, where their bias is measured"
    if (options["tolerance"] or 0) > _LARGEST_TOLERANCE:
        return f"its tolerance is at most {_LARGEST_TOLERANCE}"
    if "integrals" in question.needs():
        return "leaps keep no integrals over time"
    if len(question.model.timed_events()) < len(question.model.events):
        return thinning_declines(question, options)
    return None
