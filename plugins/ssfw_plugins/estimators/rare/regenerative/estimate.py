"""From a survey to a row: size the replicates, average them, and work out the answer."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.walks import with_stepper
from ssfw_plugins._lib.master_equation.passage import Passage, curve_times
from ssfw_plugins._lib.rare.passage_rows import infinite, with_rate
from ssfw_plugins._lib.splitting.interval import log_interval
from ssfw_plugins._lib.splitting.limits import beyond_splitting
from ssfw_plugins.estimators.rare.regenerative import cycles, doubts
from ssfw_plugins.estimators.rare.regenerative.cycles import IN_REACH, TIME, TO_REACH, Design
from ssfw_plugins.estimators.rare.regenerative.legs import StuckError
from ssfw_plugins.estimators.rare.regenerative.survey import Survey

_CALIBRATIONS, _SMALLER, _POOR, _MAX_EXCESS = 8, 3, 3, 10
_LEAST_REPLICATES, _FITTING = 40, 24
_DEFAULT_VARIANCE, _VARIANCES = 0.1, (0.005, 0.1)
_NEGLIGIBLE = 1e-3  # an elasticity
_BRIEF = 0.02  # of the mean time
_MOST_LEAKS = 0.5


def estimate(question: sdk.Entrance, context: sdk.Context) -> ssfw.Row:
    def attempt(stepper: sdk.Stepper) -> ssfw.Row:
        return _average(question, context, *_best_design(question, context, stepper))

    try:
        return with_stepper(question, context.options["simulator"], attempt)
    except StuckError:
        reason = "some paths come to a state that they never leave"
        if question.task == "passage":
            return infinite(question, reason)
        raise ssfw.Declined(f"{reason}; use -m exact, or simulate at a late time") from None


def _best_design(
    question: sdk.Entrance, context: sdk.Context, stepper: sdk.Stepper
) -> tuple[Design, sdk.Array]:
    """By splitting, or by tilting where that fails or is known to."""

    def tilted() -> tuple[Design, sdk.Array] | None:
        try:
            return _design(Survey(question, context, stepper, tilted=True), context)[:2]
        except ssfw.Declined:
            if way == "tilting":
                raise
            return None

    way, model = context.options["way"], question.model
    may_tilt = way == "auto" and context.options["importance"].record.name == "auto"
    may_tilt &= not sdk.plugin("estimator", "tilting").declines(question, {})
    may_tilt &= model.kind in sdk.plugin("estimator", "tilting").models
    if way == "tilting" or (may_tilt and doubts.has_a_line(model) and beyond_splitting(question)):
        if found := tilted():
            return found
        may_tilt = False
    try:
        survey = Survey(question, context, stepper, tilted=False)
        may_tilt &= len(survey.balls) == 1
        if may_tilt and not survey.suits_splitting:
            may_tilt = False
            if found := tilted():
                return found
        design, rough, excess = _design(survey, context)
    except ssfw.Declined:
        if may_tilt and context.seconds_left > 0 and (found := tilted()):
            return found
        raise
    # In a network, the excess is from slow species, which fixed factors follow no better.
    noisy = may_tilt and excess > _POOR and model.kind != "reactions"
    return (noisy and tilted()) or (design, rough)


def _design(survey: Survey, context: sdk.Context) -> tuple[Design, sdk.Array, float]:
    """A few small replicates give a rough table, and show which legs matter and their noise.

    The last figure is their variance over the ideal one.
    """
    legs = {(i, t): leg for i, source in survey.sources.items() for t, leg in source.legs.items()}
    wanted = _DEFAULT_VARIANCE
    if context.budget.rtol:
        wanted = float(np.clip(_LEAST_REPLICATES * (context.budget.rtol / 2.1) ** 2, *_VARIANCES))
    coarse = _SMALLER * _DEFAULT_VARIANCE
    efforts = {key: leg.effort(context, coarse) for key, leg in legs.items()}
    small = Design(
        survey, efforts, coarse, np.zeros((len(survey.balls) + 1, len(survey.balls) + 3))
    )
    began = context.seconds
    runs = context.each(
        lambda batch: small.replicate(batch.substream(streams.CYCLE_CALIBRATION)),
        _CALIBRATIONS,
        0.3,
    )
    if context.interrupted:
        raise KeyboardInterrupt
    if not runs:
        raise ssfw.Declined("no replicate ended within the time limit; raise --max-seconds")
    rough = np.mean(runs, axis=0)
    if not 0 < cycles.answer(rough, survey.is_passage) < math.inf:
        raise ssfw.Declined(doubts.never_seen(survey))

    slopes = cycles.elasticities(rough, survey.is_passage)
    with np.errstate(all="ignore"):
        spread = np.log([cycles.answer(run, survey.is_passage) for run in runs]).var()
    excess = float(np.clip(np.nan_to_num(spread, nan=np.inf) / coarse, 1, _MAX_EXCESS))
    # Where time is short, enough replicates matter more than their size.
    seconds = (context.seconds - began) / len(runs) * coarse / wanted
    variance = wanted / max(
        min(excess, context.seconds_left / (_FITTING * seconds)), wanted / coarse
    )

    efforts, fixed = {}, np.zeros(rough.shape)
    for (index, target), leg in legs.items():
        cells = index, [cycles.column(target), *[IN_REACH] * leg.goes_on]
        weight = np.abs(slopes[cells]).sum()
        if weight < _NEGLIGIBLE and rough[cells].all() and not leg.goes_on:
            fixed[cells] = rough[cells]
        else:
            efforts[index, target] = leg.effort(context, variance / max(weight, _NEGLIGIBLE))
    return Design(survey, efforts, variance, fixed), rough, excess


def _relative(tables: sdk.Array, slopes: sdk.Array) -> sdk.Array:
    """Each replicate's relative change in the answer, to first order."""
    mean = tables.mean(axis=0)
    return np.asarray(((tables / np.where(mean > 0, mean, 1) - 1) * slopes).sum(axis=(1, 2)))


def _figures(
    tables: sdk.Array, is_passage: bool, seed: int
) -> tuple[float, float, tuple[float, float]]:
    """The answer, its standard error and its interval. That of a time is made for its rate."""
    mean, sign = tables.mean(axis=0), -1 if is_passage else 1
    value = cycles.answer(mean, is_passage)
    if not 0 < value < math.inf:
        return value, math.nan, (0.0, math.inf)
    changes = _relative(tables, cycles.elasticities(mean, is_passage))
    low, high = sorted(
        value * math.exp(sign * end) for end in log_interval(1 + sign * changes, seed)
    )
    return value, value * float(changes.std(ddof=1)) / math.sqrt(len(tables)), (low, high)


def _average(
    question: sdk.Entrance, context: sdk.Context, design: Design, rough: sdk.Array
) -> ssfw.Row:
    survey, units = design.survey, np.where(rough > 0, rough, 1)
    kept: list[sdk.Array] = []
    guess = cycles.answer(rough, survey.is_passage)
    # The tolerance is put to the time in one basin, by way of the answer's relative error.
    watched = int(rough[:-1, TIME].argmax()), TIME
    idle = np.ones(rough.shape, bool)
    idle[watched] = False

    def half_width(average: sdk.Average) -> float:
        value, _, (low, high) = _figures(np.array(kept), survey.is_passage, context.seed)
        own = float(context.budget.tolerance(average.mean[watched] * guess)) / guess
        return own * min((high - low) / 2 / float(context.budget.tolerance(value)), 1e3)

    job = sdk.Job(
        lambda batch: (design.replicate(batch) / units)[..., None],
        grain=1,
        largest_batch=1,
        least_samples=_LEAST_REPLICATES,
        certain=idle,
        unit=guess,
        half_width=half_width,
        keep=lambda _, values: kept.append(values[..., 0] * units),
    )
    average = context.average(job)
    tables = np.array(kept[: average.samples])
    if len(tables) < 2:
        if context.interrupted:
            raise KeyboardInterrupt
        raise ssfw.Declined("too few replicates ended within the time limit; raise --max-seconds")
    value, stderr, (low, high) = _figures(tables, survey.is_passage, context.seed)
    if not 0 < value < math.inf:
        raise ssfw.Declined(doubts.never_seen(survey))

    model, legs = question.model, [survey.sources[i].legs[t] for i, t in design.efforts]
    details: dict[str, Any] = {
        "basins": [ball.state(model) for i, ball in enumerate(survey.balls) if i in survey.sources],
        "importance": next((leg.importance for leg in legs if leg.target == REACH), "none"),
        "way": "tilting" if survey.tilted else "splitting",
    }
    warnings = (*average.warnings, *doubts.of_run(question, design, tables))
    row = question.row(
        value, stderr, (low, high), samples=len(tables), details=details, warnings=warnings
    )
    if not survey.is_passage:
        return replace(row, estimate=min(value, 1.0), ci=(min(low, 1.0), min(high, 1.0)))
    return with_rate(row, **_spread(survey, tables.mean(axis=0), row))


def _spread(survey: Survey, table: sdk.Array, row: ssfw.Row) -> dict[str, Any]:
    """The `sd` and the survival curve, if the time goes in waits so long as to be exponential."""
    stays = {i: s.events / s.basin.events for i, s in survey.sources.items() if s.basin}
    basins = [*stays]
    flows = table[:, [*basins, TO_REACH]]
    leaks = [flows[index].sum() / stays[index] for index in basins]  # in the time to settle
    if table[-1, TIME] > _BRIEF * row.estimate or max(leaks) > _MOST_LEAKS:
        return {}
    rates = np.pad(flows[basins] / table[basins, TIME, None], [(0, 1), (0, 0)])
    goal = np.arange(len(rates)) == len(basins)
    generator = sparse.csr_array(rates - np.diag(rates.sum(axis=1)))
    solved = Passage(generator, flows[-1] / flows[-1].sum(), goal, goal & False)
    mean, sd = solved.moments()
    times = curve_times(mean, sd)
    curve = solved.survival(times)
    band = [np.interp(times * row.estimate / end, times, curve).tolist() for end in row.ci]
    return {"sd": sd, "survival": [times.tolist(), curve.tolist()], "survival_ci": band}
