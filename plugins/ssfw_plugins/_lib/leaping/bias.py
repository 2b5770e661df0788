"""Estimate the bias of leaping from coupled paths, and halve the tolerance until it is small.

With X_e a path at the tolerance e, the bias of E f(X_e) is estimated as E[f(X_e) - f(X_0)] if exact
paths X_0 are affordable. Otherwise it is RICHARDSON E[f(X_e) - f(X_(e/2))], by Richardson
extrapolation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.leaping.levels import COARSEST, LeapingPilot, LevelSampler, affordable_work

RICHARDSON = 1.5  # the bias over the change at half the tolerance; 2 for order 1, 4/3 for order 2
_SMALL = 0.5  # standard errors of the estimate; with such a bias a 95% interval covers 92%
_SIGNIFICANT = 2.5  # standard errors of the bias; noise passes this about once in 80
_SD_BIAS = 0.03  # the relative bias of a standard deviation that calls for a finer tolerance
_PER_ELASTICITY = 2.0  # the bias of an elasticity may be about this many times that of the mean
# The others are judgements, which trade the precision of the calibration against its cost.
_MOST_HALVINGS = 6
_FIRST_PAIRS = 128
_MOST_PAIRS = 2**17
_KEPT_NUMBERS = 2**20  # of the pairs, in memory, for the bias of quantiles
_BATCHES = 8  # for the standard error of such a bias, by batch means
_FREE_WORK = 1.0  # nominal seconds that it may take, however short the run
_TIME_SHARE = 0.25
_EXACT_COST = 6  # leaping paths; an exact partner that costs less is preferred to extrapolation
_EXACT_PAIRS = 4096  # so it is if the work allows this many
_STEEP = 8.0  # a rise in a path's work at one halving, which is refused if the run is long
_LONG_WORK = 10.0  # nominal seconds of such a run
LEAPING_BIASES = (
    "leaping biases the estimate by more than its error, and the interval is stretched to match"
)


@dataclass(frozen=True)
class LeapingBias:
    """The bias of the means (`value`) and of the sds at one tolerance, as [quantity, time]."""

    tolerance: float
    value: sdk.Array
    stderr: sdk.Array
    of_sd: sdk.Array
    mean: sdk.Array
    weight: float
    """The bias over the coarser path's excess. It is 1 if the finer paths were exact."""
    pairs: list[sdk.Array] = field(repr=False)
    """The first batches of pairs, each as [coarse or fine, quantity, time, path]."""


def calibrate(question: sdk.Question, context: sdk.Context, given: float | None) -> LeapingBias:
    """The bias at the tolerance that was `given`, or else at one that makes it small."""
    levels, room = LevelSampler(question, context), affordable_work(context.budget)
    saved = context.recall("tolerance")
    tolerance, found, before = saved or given or COARSEST, None, 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        pilot = levels.pilot(tolerance)
        wanted = levels.planned_samples(pilot)
        samples = max(min(wanted, (1 - _TIME_SHARE) * room / pilot.work), 2)
        error = pilot.average.sd / math.sqrt(samples)
        if question.wrt and context.budget.etol:
            error = np.abs(pilot.average.mean) * context.budget.etol / (4 * _PER_ELASTICITY)
        # Where finer steps leave time for fewer paths, their noise may outweigh the bias.
        if found and samples < wanted and not _exceeds(found, error):
            break
        # Halving about doubles the work, unless an exchange can no longer be averaged.
        if found and pilot.work > _STEEP * before and samples * pilot.work > _LONG_WORK:
            break
        before = pilot.work
        last = bool(saved or given) or halvings == _MOST_HALVINGS
        allowed = min(max(samples * pilot.work, _FREE_WORK), _TIME_SHARE * room)
        found = _measure(levels, tolerance, pilot, error, allowed, final=last)
        if last or not (_exceeds(found, _SMALL * error) or _sd_is_biased(found, pilot)):
            break
        tolerance /= 2
    assert found is not None
    context.remember("tolerance", lambda: found.tolerance)
    return found


def _exceeds(bias: LeapingBias, size: sdk.Array) -> bool:
    """Whether some bias is above `size` and significant, with an allowance for their number."""
    significant = _SIGNIFICANT + math.log10(bias.value.size) / 2
    return bool((np.abs(bias.value) > np.maximum(size, significant * bias.stderr)).any())


def _sd_is_biased(bias: LeapingBias, pilot: LeapingPilot) -> bool:
    return bool((np.abs(bias.of_sd) > _SD_BIAS * pilot.average.sd).any())


def _measure(
    levels: LevelSampler,
    tolerance: float,
    pilot: LeapingPilot,
    error: sdk.Array,
    work: float,
    *,
    final: bool,
) -> LeapingBias:
    """Estimate the bias within `work`, until it is known to a fraction of the run's `error`.

    The partners are exact paths if they cost little more, and otherwise leap at half the tolerance.
    Unless the tolerance is `final`, a first sample that shows a large bias is enough.
    """
    exact = levels.pair_work(pilot) < max(_EXACT_COST * pilot.work, work / _EXACT_PAIRS)
    weight = 1.0 if exact else RICHARDSON
    change = levels.change(tolerance, 0.0 if exact else tolerance / 2, streams.LEAPING_BIAS)

    def both(batch: sdk.Batch) -> sdk.Array:
        draws = change(batch)
        coarse = draws.extras["coarse"]
        return np.stack([coarse, coarse + draws.values, draws.values])

    def with_pairs(count: int) -> tuple[LeapingBias, LeapingPilot]:
        pairs: list[sdk.Array] = []

        def keep(batch: sdk.Batch, values: sdk.Array) -> None:
            if batch.first * values[..., 0].size <= _KEPT_NUMBERS:
                pairs.append(values[:2].copy())

        measured = levels.measured(both, count, keep)
        seen, mean = measured.average[2], pilot.average.mean
        of_sd = _statistic_bias(pairs, lambda x: x.std(axis=-1), weight, significant=True)[0]
        value, stderr = -weight * seen.mean, weight * seen.stderr
        return LeapingBias(tolerance, value, stderr, of_sd, mean, weight, pairs), measured

    found, measured = with_pairs(int(np.clip(work / (12 * pilot.work), 16, _FIRST_PAIRS)))
    with np.errstate(all="ignore"):
        lack = np.max(np.square(found.stderr / (_SMALL * error)), where=error > 0, initial=0)
    # A change that is rare may not have shown yet.
    wanted = max(lack * measured.average.samples, work / 8 / measured.work)
    pairs = int(min(wanted, work / measured.work, _MOST_PAIRS))
    if pairs < 2 * measured.average.samples or (not final and _exceeds(found, 2 * error)):
        return found
    return with_pairs(pairs)[0]


def _statistic_bias(
    pairs: list[sdk.Array],
    statistic: Callable[[sdk.Array], sdk.Array],
    weight: float,
    *,
    significant: bool,
) -> tuple[sdk.Array, sdk.Array]:
    """The bias of a statistic of the distribution, and its standard error by batch means.

    If `significant`, a bias within five standard errors of 0 counts as 0.
    """
    both = np.concatenate(pairs, axis=-1)
    groups = np.array_split(both, min(_BATCHES, both.shape[-1]), axis=-1)
    value, *parts = (weight * np.subtract(*statistic(each)) for each in (both, *groups))
    stderr = np.std(parts, axis=0, ddof=1) / math.sqrt(len(parts))
    return np.where(significant & (np.abs(value) < 5 * stderr), 0.0, value), stderr


def estimate_bias(
    question: sdk.Question, options: sdk.Options, context: sdk.Context
) -> sdk.BiasEstimate:
    """Choose the tolerance, unless the options give it, and measure the bias there."""
    bias = calibrate(question, context, options["tolerance"])
    return sdk.BiasEstimate(partial(_row_bias, question, bias), {"tolerance": bias.tolerance})


def _row_bias(question: sdk.Question, bias: LeapingBias, row: ssfw.Row) -> sdk.Bias | None:
    """The bias of a row. A derivative has its mean's relative bias, with a larger error."""
    if row.details.get("unaffected"):
        return None
    cell = [*question.observables].index(row.quantity), question.times.index(row.time or 0.0)
    value, stderr = float(bias.value[cell]), float(bias.stderr[cell])
    if level := row.quantile:
        pairs = [each[:, cell[0], cell[1]] for each in bias.pairs]
        quantile = partial(np.quantile, q=level, axis=-1, method="inverted_cdf")
        value, stderr = map(float, _statistic_bias(pairs, quantile, bias.weight, significant=False))
    if row.wrt:
        scale = abs(question.model.parameters[row.wrt]) or math.inf
        relative = row.estimate / (float(bias.mean[cell]) or math.inf)
        stderr = math.hypot(relative * stderr, _PER_ELASTICITY * value / scale)
        value *= relative
    return sdk.Bias(
        value, stderr, LEAPING_BIASES, f"try the option tolerance={bias.tolerance / 2:g}"
    )
