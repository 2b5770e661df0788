"""Learn the committor from trials.

One pass of splitting, by a rough function, keeps where each trial began and ended. Then, from the
last level back, a log-linear regression on the time and the variables predicts a trial's value:
0 if it failed, and else the committor that was just fitted for the state in which it ended.

The constants are judgements that trade the pilot's work against the quality of the fit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.trial_kernel import TIME
from ssfw_plugins._lib.splitting.trials import Trials, with_pilot_trials
from ssfw_plugins.importance.learned.kernel import NODES, importance

_MAX_VARIABLES = 60  # more coefficients could not be fitted from so few trials
_MIN_TRIALS = 192  # at a level
_MAX_TRIALS = 2048
_LEVEL_EVENTS = 2**21  # the work at a level, which sets its trials within those limits
_MAX_EVENTS = 2**28  # in the whole pilot
_MAX_LEVELS = 80
_LEVEL_PROB = 0.3
_MIN_SUCCESSES = 16
_MAX_DROP = 2  # a trial that falls this many levels is given up
_RIDGE = 8.0  # in successes, toward the coefficients of the level above
_MIN_VARIANCE = 0.05  # of the correction to the log, on average, for it to be worth its cost


@dataclass(frozen=True)
class _Stage:
    """The trials to one level. `ends` are of those that `passed`; `rough` is at their starts."""

    rough: sdk.Array
    starts: sdk.Array
    passed: NDArray[np.bool_]
    ends: sdk.Array
    arrived: NDArray[np.bool_]
    """Which ends are in the --reach set."""


def learned(question: sdk.Entrance, rough: sdk.TabledFunction) -> sdk.TabledFunction:
    """The `rough` function with a fitted correction, or itself if the variables add little."""
    variables = len(question.model.variables)
    if variables > _MAX_VARIABLES:
        raise ssfw.Declined(f"it serves up to {_MAX_VARIABLES} variables")
    stages = with_pilot_trials(question, rough, _climb)
    if len(stages) < 3:
        return rough
    places, terms, centres, gradients, variances = map(np.array, zip(*_fits(stages), strict=True))
    if variances.mean() < _MIN_VARIANCE or not (np.diff(places) > 0).all():
        return rough

    span = places[-1] - places[0]
    axis = np.linspace(places[0] - span / 2, places[-1] + span / 4, NODES)
    middles = axis + (axis[1] - axis[0]) / 2
    gradients = np.array([np.interp(middles, places, each) for each in gradients.T])
    constants = -(gradients * [_extended(middles, places, each) for each in centres.T]).sum(axis=0)
    rows = np.vstack([_extended(axis, places, terms), constants, gradients]).T
    table = np.concatenate([[axis[0], 1 / (axis[1] - axis[0]), NODES], rows.ravel(), rough.table])
    correction = sdk.include(importance, VARIABLES=variables)
    source = f"{rough.source}\nrough_importance = importance\n{correction}"
    return sdk.TabledFunction("learned", source, table)


def _extended(axis: sdk.Array, places: sdk.Array, values: sdk.Array) -> sdk.Array:
    """Linear interpolation, which goes on beyond the ends at the mean slope."""
    beyond = axis - np.clip(axis, places[0], places[-1])
    slope = (values[-1] - values[0]) / (places[-1] - places[0])
    return np.asarray(np.interp(axis, places, values) + slope * beyond)


def _climb(question: sdk.Entrance, trials: Trials) -> list[_Stage]:
    """Run the pass of splitting. Returns its stages but the first, whose trials all begin alike."""
    origin = sdk.Batch(0, 0, 1, _MAX_EVENTS // _MIN_TRIALS)
    columns = [TIME, *range(len(question.model.variables))]
    timed = np.array([question.horizon is not None, *[True] * (len(columns) - 1)])
    stages: list[_Stage] = []
    entrances, levels, count = trials.starts(origin), [-math.inf] * (_MAX_DROP + 1), _MIN_TRIALS
    while levels[-1] < math.inf:
        batch, began = origin.substream(len(levels)), origin.tally.events
        if len(stages) > _MAX_LEVELS or began > _MAX_EVENTS:
            raise ssfw.Declined("its pilot would take too long")
        keys = sdk.Batch(0, 0, count, stream=batch.stream).keys()
        starts = entrances[np.arange(count) % len(entrances)]
        probe = partial(trials.probe, batch, in_turn=True, floor=levels[-1 - _MAX_DROP])
        rough, heights = (probe(starts, keys, level)[0] for level in (-math.inf, math.inf))
        events = (origin.tally.events - began) / count + 1
        higher = np.sort(heights[heights > np.median(rough)])
        if higher.size < _MIN_SUCCESSES:
            if count >= _MAX_TRIALS:
                raise ssfw.Declined("its pilot found no way to the event")
            count = _MAX_TRIALS
            continue
        levels.append(float(higher[max(higher.size - round(_LEVEL_PROB * count), 0)]))
        passed = heights >= levels[-1]
        reached, entrances, _ = probe(starts[passed], keys[passed], levels[-1], keep=True)
        features = (each[:, columns] * timed for each in (starts, entrances))
        stages.append(_Stage(rough, next(features), passed, next(features), reached == math.inf))
        count = int(np.clip(_LEVEL_EVENTS / events, _MIN_TRIALS, _MAX_TRIALS))
    return [stage for stage in stages[1:] if np.isfinite(stage.rough).sum() > _MIN_SUCCESSES]


def _fits(stages: list[_Stage]) -> list[tuple[float, float, sdk.Array, sdk.Array, float]]:
    """The regression of each stage.

    Each is the mean rough value, the log committor at the mean state, that state, the gradient
    there, and the variance that the gradient explains.
    """
    term, centre = 0.0, np.zeros(stages[0].starts.shape[1])
    gradients, fits = np.zeros(centre.size), []
    for stage in reversed(stages):
        value = np.zeros(stage.passed.size)
        ahead = np.clip((stage.ends - centre) @ gradients, -3, 3)
        value[stage.passed] = np.exp(np.where(stage.arrived, np.minimum(-term, 3), ahead))
        outside = np.isfinite(stage.rough)
        starts, value = stage.starts[outside], value[outside] + 1e-6
        centre, scales = starts.mean(axis=0), starts.std(axis=0)
        scales = np.where(scales > 1e-9 * np.abs(centre), scales, 0.0)
        standard = np.divide(starts - centre, scales, out=np.zeros_like(starts), where=scales > 0)
        constant, fitted = _log_linear(standard, value, 0.7 * gradients * scales)
        term += constant
        gradients = np.divide(fitted, scales, out=np.zeros_like(fitted), where=scales > 0)
        fits.append(
            (stage.rough[outside].mean(), term, centre, gradients, np.var(standard @ fitted))
        )
    return fits[::-1]


def _log_linear(features: sdk.Array, value: sdk.Array, prior: sdk.Array) -> tuple[float, sdk.Array]:
    """Poisson regression with a ridge, by Newton's method: the intercept and the coefficients."""
    unit = (value @ value) / value.sum()  # so that the worths add up to the effective successes
    design, counts = np.column_stack([np.ones(value.size), features]), value / unit
    penalty = np.append(0, np.full(prior.size, _RIDGE))
    centre = np.append(math.log(counts.mean()), prior)
    fitted = centre * (penalty == 0)
    for _ in range(12):
        means = np.exp(np.minimum(design @ fitted, 10))
        gradient = design.T @ (counts - means) - penalty * (fitted - centre)
        step = np.linalg.solve((design.T * means) @ design + np.diag(penalty), gradient)
        fitted += step / max(np.abs(step).max(), 1)
    return fitted[0] + math.log(unit), fitted[1:]
