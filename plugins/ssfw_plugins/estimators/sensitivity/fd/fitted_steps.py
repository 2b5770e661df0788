"""Steps for `fd` that are as wide as the wanted precision allows, from a pilot.

A mean that goes as the power E of a parameter gets a bias of step^2 E^3 / 24 in that elasticity.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.sensitivity.fd.differences import Difference, narrowed

_PILOT_PAIRS = 32  # a rough elasticity and variance are enough
_USUAL_PAIRS = 10_000  # assumed for the run, if the budget has no number of samples
_NARROWEST = 1e-4  # relative to the parameter
_WIDEST = 0.4  # likewise; past this the leading term says too little of the bias
_TIME_SHARE = 0.15  # of the time left


def fitted(
    question: sdk.Question,
    context: sdk.Context,
    job: Callable[[Difference, int], sdk.Job],
    differences: list[Difference],
) -> list[Difference]:
    """The differences with their steps fitted. A checkpoint keeps the factors."""
    pilots = [replace(job(each, _PILOT_PAIRS), saved=False) for each in differences]
    if not (factors := context.recall("steps")):
        averages = zip(differences, context.average_each(pilots, _TIME_SHARE), strict=True)
        factors = [_factor(question.model, *each, context.budget) for each in averages]
        context.remember("steps", lambda: factors)
    return [
        narrowed(question.model, each, factor) or each if factor != 1 else each
        for each, factor in zip(differences, factors, strict=True)
    ]


def _factor(
    model: ssfw.Model, difference: Difference, seen: sdk.Average | Exception, budget: sdk.Budget
) -> float:
    """The factor on the step that gives a bias of a third of the standard error."""
    if difference.scheme != "centred" or not isinstance(seen, sdk.Average) or seen.samples < 2:
        return 1.0
    value = model.parameters[difference.name]
    with np.errstate(all="ignore"):
        scale = abs(value) / np.abs(seen.extra("level").mean)
        size = np.fmax((np.abs(seen.mean) - 2 * seen.stderr) * scale, 1)
        error = seen.sd * scale / math.sqrt(budget.sample_limit or _USUAL_PAIRS)
        if budget.has_tolerance:
            error = np.maximum(budget.etol or 0.0, budget.tolerance(seen.mean) * scale) / 2
        step = np.min(np.sqrt(8 * error / size**3), where=error > 0, initial=_WIDEST)
    return float(max(step, _NARROWEST) * abs(value) / difference.step)
