"""Steps for `fd` that are as wide as the wanted precision allows, from a pilot.

A mean that goes as the power E of a parameter gets a bias of step^2 E^3 / 24 in that elasticity.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssfw import sdk
from ssfw_plugins.estimators.sensitivity.fd.differences import Difference, narrowed

_PILOT_PAIRS, _USUAL_PAIRS = 32, 10_000
_NARROWEST, _WIDEST = 1e-4, 0.4  # relative to the parameter
_TIME_SHARE = 0.15


def fitted(
    question: sdk.Question,
    context: sdk.Context,
    job: Callable[[Difference, int], sdk.Job],
    differences: list[Difference],
) -> list[Difference]:
    pilots = [replace(job(each, _PILOT_PAIRS), saved=False) for each in differences]
    if not (factors := context.recall("steps")):
        factors = [
            _factor(question.model.parameters[each.name], each, seen, context.budget)
            if isinstance(seen, sdk.Average) and seen.samples > 1
            else 1.0
            for each, seen in zip(
                differences, context.average_each(pilots, _TIME_SHARE), strict=True
            )
        ]
        context.remember("steps", lambda: factors)
    return [
        narrowed(question.model, each, factor) or each if factor != 1 else each
        for each, factor in zip(differences, factors, strict=True)
    ]


def _factor(value: float, difference: Difference, seen: sdk.Average, budget: sdk.Budget) -> float:
    """On the step, for a bias of a third of the standard error."""
    if difference.scheme != "centred":
        return 1.0
    with np.errstate(all="ignore"):
        scale = abs(value) / np.abs(seen.extra("level").mean)
        size = np.fmax((np.abs(seen.mean) - 2 * seen.stderr) * scale, 1)
        error = seen.sd * scale / math.sqrt(budget.sample_limit or _USUAL_PAIRS)
        if budget.has_tolerance:
            error = np.maximum(budget.etol or 0.0, budget.tolerance(seen.mean) * scale) / 2
        step = np.min(np.sqrt(8 * error / size**3), where=error > 0, initial=_WIDEST)
    return float(max(step, _NARROWEST) * abs(value) / difference.step)
