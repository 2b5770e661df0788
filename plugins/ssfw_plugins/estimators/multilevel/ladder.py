"""Choose the levels of `multilevel` and their samples by a pilot, and add their means up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.bias import with_bias
from ssfw_plugins._lib.leaping.bias import RICHARDSON
from ssfw_plugins._lib.leaping.levels import COARSEST, Levels, Trial, capacity

_MOST_LEVELS = 8
_PILOT_PAIRS, _LEAST_PAIRS = 128, 32
_EXACT_SHARE, _USED_SHARE = 0.15, 0.6  # of the time: for a pilot of exact pairs, and for the run
_MOST_EXACT_WORK = 20.0  # for that pilot, where time is not limited
_UNSEEN = 4  # a level's pilot may have missed changes as large as a path's sd, 1 in this many n


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row]:
    levels = Levels(question, context)
    tolerances, counts = context.recall("levels") or _plan(levels, context)
    context.remember("levels", lambda: [tolerances, counts])
    draws = [levels.plain(tolerances[0], 0)]
    draws += [levels.change(*pair, place) for place, pair in enumerate(pairwise(tolerances), 1)]
    jobs = [sdk.Job(d, samples=n, smallest_batch=1) for d, n in zip(draws, counts, strict=True)]
    parts = [each for each in context.average_each(jobs) if isinstance(each, sdk.Average)]
    if min(each.samples for each in parts) < 2:
        yield from sdk.mean_rows(question, context.nothing_drawn())
        return
    # The run sees a last change that the pilot could not.
    while (
        tolerances[-1] > 0 and len(parts) < _MOST_LEVELS and _is_large(parts[-1], parts[0].stderr)
    ):
        draw = levels.change(tolerances[-1], tolerances[-1] / 2, len(parts))
        samples = max(parts[-1].samples // 2, _LEAST_PAIRS)
        further = context.average(sdk.Job(draw, samples=samples, smallest_batch=1))
        if further.samples < samples:
            break
        parts, tolerances = [*parts, further], [*tolerances, tolerances[-1] / 2]

    mean, variance = sum(p.mean for p in parts), sum(p.stderr**2 for p in parts)
    with np.errstate(all="ignore"):  # as Satterthwaite combines degrees of freedom
        effective = variance**2 / sum(np.nan_to_num(p.stderr**4 / p.effective) for p in parts)
    warnings = tuple(dict.fromkeys(text for each in parts for text in each.warnings))
    samples = parts[0].samples
    total = sdk.Average(samples, mean, np.sqrt(variance * samples), effective, {}, warnings, 0.0)
    square = parts[0].sd ** 2 + parts[0].mean ** 2 + sum(p.extra("square").mean for p in parts[1:])
    figures = [np.sqrt(np.maximum(square - mean**2, 0)), parts[-1].mean, parts[-1].stderr]
    ladder = {"levels": tolerances, "level_samples": [each.samples for each in parts]}
    left = RICHARDSON - 1  # the part of the last change that is still to come
    for row, sd, change, stderr in zip(
        sdk.mean_rows(question, total), *(each.ravel().tolist() for each in figures), strict=True
    ):
        found = replace(row, details={"sd": sd, **ladder}, options={"exact": not tolerances[-1]})
        bias = sdk.Bias(-left * change, left * stderr, "leaping", "try the option exact=true")
        yield with_bias(found, bias) if tolerances[-1] else found


def _plan(levels: Levels, context: sdk.Context) -> tuple[list[float], list[int]]:
    """The tolerances, and the samples that give the error of the budget's plain paths."""
    room, tolerances = capacity(context.budget), [context.options["tolerance"] or COARSEST]
    trials = [survey := levels.survey(tolerances[0])]
    wanted, exact_work = levels.planned_samples(survey), levels.pair_work(survey)
    exact = context.options["exact"]
    if exact is None:
        exact = _LEAST_PAIRS * exact_work < min(_EXACT_SHARE * room, _MOST_EXACT_WORK)

    def pilot(fine: float, pairs: int) -> Trial:
        return levels.trial(
            levels.change(tolerances[-1], fine, streams.MULTILEVEL_PILOT), pairs, 0.25
        )

    while len(tolerances) < _MOST_LEVELS and not (exact and exact_work < 8 * trials[-1].work):
        trial = pilot(tolerances[-1] / 2, _PILOT_PAIRS)
        if exact and len(trials) > 1 and _noise(trial, survey) > 0.7 * _noise(trials[-1], survey):
            break  # the pairs no longer come closer, so the exact level would gain nothing
        trials.append(trial)
        tolerances.append(tolerances[-1] / 2)
        error = survey.average.sd / math.sqrt(min(wanted, room / survey.work))
        if not (exact or _is_large(trial.average, error)):
            break
    if exact:
        trials.append(pilot(0.0, int(np.clip(0.5 / exact_work, _LEAST_PAIRS, _PILOT_PAIRS))))
        tolerances.append(0.0)

    noises = np.array([_noise(each, survey) for each in trials])
    works = np.array([each.work for each in trials])
    shares = np.sqrt(noises / works) * np.sqrt(noises * works).sum()
    size = min(wanted, _USED_SHARE * room / (shares @ works))
    return tolerances, np.maximum(np.ceil(size * shares), _LEAST_PAIRS).astype(int).tolist()


def _is_large(change: sdk.Average, error: sdk.Array) -> bool:
    return bool((np.abs(change.mean) > np.maximum(error, 2.5 * change.stderr)).any())


def _noise(trial: Trial, survey: Trial) -> float:
    """The variance of a sample over that of a plain path, for the worst quantity."""
    spread = survey.average.sd
    ratios = np.divide(trial.average.sd, spread, out=np.zeros_like(spread), where=spread > 0)
    unseen = 1 / (_UNSEEN * trial.average.samples)
    return 1.0 if trial is survey else float(ratios.max() ** 2 + unseen)
