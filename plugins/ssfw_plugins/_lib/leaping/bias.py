"""Measure the bias of leaping from coupled paths, and shrink the tolerance until it is small."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.leaping.levels import COARSEST, Levels, Trial, capacity

_MOST_HALVINGS = 6
_FIRST_PAIRS, _MOST_PAIRS = 128, 2**17
_KEPT_NUMBERS = 2**20
RICHARDSON = 1.5  # the bias over the change at half the tolerance; 2 for order 1, 4/3 for order 2
_SMALL = 0.5  # standard errors of the estimate
_CLEAR = 2.5  # standard errors of the bias
_SD_BIAS = 0.03
_FREE_WORK, _TIME_SHARE = 1.0, 0.25
_STEEP, _LONG_WORK = 8.0, 10.0
_GROUPS = 8
_PER_ELASTICITY = 2.0  # the bias of an elasticity may be about this many times that of the mean


@dataclass(frozen=True)
class MeanBias:
    """Of the means at one tolerance, as [quantity, time]."""

    tolerance: float
    value: sdk.Array
    stderr: sdk.Array
    of_sd: sdk.Array
    mean: sdk.Array
    weight: float
    """The bias over the coarser path's excess. It is 1 if the finer paths were exact."""
    pairs: list[sdk.Array] = field(repr=False)
    """The first of them, each as [coarse or fine, quantity, time, path]."""


def calibrate(question: sdk.Question, context: sdk.Context, given: float | None) -> MeanBias:
    """The bias at the tolerance that was `given`, or else at one that makes it small."""
    levels, room = Levels(question, context), capacity(context.budget)
    saved = context.recall("tolerance")
    tolerance, found, before = saved or given or COARSEST, None, 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        survey = levels.survey(tolerance)
        wanted = levels.planned_samples(survey)
        samples = max(min(wanted, (1 - _TIME_SHARE) * room / survey.work), 2)
        error = survey.average.sd / math.sqrt(samples)
        if question.wrt and context.budget.etol:
            error = np.abs(survey.average.mean) * context.budget.etol / (4 * _PER_ELASTICITY)
        # Where finer steps leave time for fewer paths, their noise may outweigh the bias.
        if found and samples < wanted and not _stands_out(found, error):
            break
        # Halving about doubles the work, unless an exchange can no longer be averaged.
        if found and survey.work > _STEEP * before and samples * survey.work > _LONG_WORK:
            break
        before = survey.work
        last = bool(saved or given) or halvings == _MOST_HALVINGS
        allowed = min(max(samples * survey.work, _FREE_WORK), _TIME_SHARE * room)
        found = _measure(levels, tolerance, survey, error, allowed, patient=last)
        if last or not (_stands_out(found, _SMALL * error) or _widens(found, survey)):
            break
        tolerance /= 2
    assert found is not None
    context.remember("tolerance", lambda: found.tolerance)
    return found


def _stands_out(bias: MeanBias, size: sdk.Array) -> bool:
    clear = _CLEAR + math.log10(bias.value.size) / 2
    return bool((np.abs(bias.value) > np.maximum(size, clear * bias.stderr)).any())


def _widens(bias: MeanBias, survey: Trial) -> bool:
    return bool((np.abs(bias.of_sd) > _SD_BIAS * survey.average.sd).any())


def _measure(
    levels: Levels, tolerance: float, survey: Trial, error: sdk.Array, work: float, *, patient: bool
) -> MeanBias:
    """Against exact paths if they cost little more, and otherwise at half the tolerance."""
    exact = levels.pair_work(survey) < max(6 * survey.work, work / 4096)
    weight = 1.0 if exact else RICHARDSON
    change = levels.change(tolerance, 0.0 if exact else tolerance / 2, streams.LEAPING_BIAS)

    def both(batch: sdk.Batch) -> sdk.Array:
        draws = change(batch)
        return np.stack(
            [draws.extras["coarse"], draws.extras["coarse"] + draws.values, draws.values]
        )

    def measured(count: int) -> tuple[MeanBias, Trial]:
        pairs: list[sdk.Array] = []

        def keep(batch: sdk.Batch, values: sdk.Array) -> None:
            if batch.first * values[..., 0].size <= _KEPT_NUMBERS:
                pairs.append(values[:2].copy())

        trial = levels.trial(both, count, _TIME_SHARE, keep)
        seen, mean = trial.average[2], survey.average.mean
        of_sd = _by_groups(pairs, lambda x: x.std(axis=-1), weight, clear=True)[0]
        found = MeanBias(
            tolerance, -weight * seen.mean, weight * seen.stderr, of_sd, mean, weight, pairs
        )
        return found, trial

    found, trial = measured(int(np.clip(work / (12 * survey.work), 16, _FIRST_PAIRS)))
    with np.errstate(all="ignore"):
        lack = np.max(np.square(found.stderr / (_SMALL * error)), where=error > 0, initial=0)
    # A change that is rare may not have shown yet.
    wanted = max(lack * trial.average.samples, work / 8 / trial.work)
    pairs = int(min(wanted, work / trial.work, _MOST_PAIRS))
    if pairs < 2 * trial.average.samples or (not patient and _stands_out(found, 2 * error)):
        return found
    return measured(pairs)[0]


def _by_groups(
    pairs: list[sdk.Array], figure: Callable[[sdk.Array], sdk.Array], weight: float, *, clear: bool
) -> tuple[sdk.Array, sdk.Array]:
    """The bias of a figure of the law, and its standard error. If `clear`, noise counts as 0."""
    both = np.concatenate(pairs, axis=-1)
    groups = np.array_split(both, min(_GROUPS, both.shape[-1]), axis=-1)
    value, *parts = (weight * np.subtract(*figure(each)) for each in (both, *groups))
    stderr = np.std(parts, axis=0, ddof=1) / math.sqrt(len(parts))
    return np.where(clear & (np.abs(value) < 5 * stderr), 0.0, value), stderr


def estimate_bias(
    question: sdk.Question, options: sdk.Options, context: sdk.Context
) -> sdk.BiasEstimate:
    """Choose the tolerance, unless the options give it, and measure the bias there."""
    bias = calibrate(question, context, options["tolerance"])
    return sdk.BiasEstimate(partial(_of_row, question, bias), {"tolerance": bias.tolerance})


def _of_row(question: sdk.Question, bias: MeanBias, row: ssfw.Row) -> sdk.Bias | None:
    """A derivative is given the relative bias of its mean, with a larger standard error."""
    if row.details.get("unaffected"):
        return None
    cell = [*question.observables].index(row.quantity), question.times.index(row.time or 0.0)
    value, stderr = float(bias.value[cell]), float(bias.stderr[cell])
    if level := row.quantile:
        pairs = [each[:, cell[0], cell[1]] for each in bias.pairs]
        value, stderr = map(float, _by_groups(pairs, _quantile(level), bias.weight, clear=False))
    if row.wrt:
        scale = abs(question.model.parameters[row.wrt]) or math.inf
        relative = row.estimate / (float(bias.mean[cell]) or math.inf)
        stderr = math.hypot(relative * stderr, _PER_ELASTICITY * value / scale)
        value *= relative
    return sdk.Bias(value, stderr, "leaping", f"try the option tolerance={bias.tolerance / 2:g}")


def _quantile(level: float) -> Callable[[sdk.Array], sdk.Array]:
    return lambda values: np.quantile(values, level, axis=-1, method="inverted_cdf")
