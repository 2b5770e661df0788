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
from ssfw_plugins._lib.leaping.bias import LEAPING_BIASES, RICHARDSON
from ssfw_plugins._lib.leaping.levels import COARSEST, LeapingPilot, LevelSampler, affordable_work

_MOST_LEVELS = 8
# These judgements trade a better allocation against the pilots' part of the run.
_PILOT_PAIRS = 128
_LEAST_PAIRS = 32  # at any level, for its standard error
_EXACT_SHARE = 0.15  # of the time, for a pilot of exact pairs
_MOST_EXACT_WORK = 20.0  # nominal seconds for that pilot, where time is not limited
_EXACT_STEP = 8  # the exact level comes next once it costs less than this many times the last
_LEAST_FALL = 0.7  # the ratio of successive variances, above which more levels do not pay
_SIGNIFICANT = 2.5  # standard errors of a level's mean; noise passes this about once in 80
_USED_SHARE = 0.6  # of the time, for the run; the rest is a margin
_UNSEEN = 4  # a level's pilot may have missed changes as large as a path's sd, 1 in this many n


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row]:
    """The means, with the bias that is left if the last level is not exact."""
    levels = LevelSampler(question, context)
    tolerances, counts = context.recall("levels") or _allocate(levels, context)
    context.remember("levels", lambda: [tolerances, counts])
    draws = [levels.plain(tolerances[0], 0)]
    draws += [levels.change(*pair, place) for place, pair in enumerate(pairwise(tolerances), 1)]
    jobs = [sdk.Job(d, samples=n, smallest_batch=1) for d, n in zip(draws, counts, strict=True)]
    parts = [each for each in context.average_each(jobs) if isinstance(each, sdk.Average)]
    if min(each.samples for each in parts) < 2:
        yield from sdk.mean_rows(question, context.nothing_drawn())
        return
    # The run sees a last change that the pilot could not.
    error = parts[0].stderr
    while tolerances[-1] > 0 and len(parts) < _MOST_LEVELS and _is_large(parts[-1], error):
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
    details = {"levels": tolerances, "level_samples": [each.samples for each in parts]}
    left = RICHARDSON - 1  # the part of the last change that is still to come
    rows, columns = sdk.mean_rows(question, total), (each.ravel().tolist() for each in figures)
    for row, sd, change, stderr in zip(rows, *columns, strict=True):
        found = replace(row, details={"sd": sd, **details}, options={"exact": not tolerances[-1]})
        bias = sdk.Bias(-left * change, left * stderr, LEAPING_BIASES, "try the option exact=true")
        yield with_bias(found, bias) if tolerances[-1] else found


def _allocate(levels: LevelSampler, context: sdk.Context) -> tuple[list[float], list[int]]:
    """The tolerances, and the samples that give the error of the budget's plain paths."""
    room, tolerances = affordable_work(context.budget), [context.options["tolerance"] or COARSEST]
    pilots = [plain := levels.pilot(tolerances[0])]
    wanted, exact_work = levels.planned_samples(plain), levels.pair_work(plain)
    exact = context.options["exact"]
    if exact is None:
        exact = _LEAST_PAIRS * exact_work < min(_EXACT_SHARE * room, _MOST_EXACT_WORK)

    def add_level(fine: float, pairs: int) -> None:
        change = levels.change(tolerances[-1], fine, streams.MULTILEVEL_PILOT)
        pilots.append(levels.measured(change, pairs))
        tolerances.append(fine)

    while len(tolerances) < _MOST_LEVELS:
        if exact and exact_work < _EXACT_STEP * pilots[-1].work:
            break
        add_level(tolerances[-1] / 2, _PILOT_PAIRS)
        before, latest = (_relative_variance(each, plain) for each in pilots[-2:])
        if exact and len(pilots) > 2 and latest > _LEAST_FALL * before:
            del pilots[-1], tolerances[-1]
            break  # the pairs no longer come closer, so the exact level would gain nothing
        error = plain.average.sd / math.sqrt(min(wanted, room / plain.work))
        if not (exact or _is_large(pilots[-1].average, error)):
            break
    if exact:
        add_level(0.0, int(np.clip(0.5 / exact_work, _LEAST_PAIRS, _PILOT_PAIRS)))
    variances = np.array([_relative_variance(each, plain) for each in pilots])
    works = np.array([each.work for each in pilots])
    shares = np.sqrt(variances / works) * np.sqrt(variances * works).sum()
    size = min(wanted, _USED_SHARE * room / (shares @ works))
    return tolerances, np.maximum(np.ceil(size * shares), _LEAST_PAIRS).astype(int).tolist()


def _is_large(change: sdk.Average, error: sdk.Array) -> bool:
    """Whether a level's mean change is above `error`, and significant, for some quantity."""
    return bool((np.abs(change.mean) > np.maximum(error, _SIGNIFICANT * change.stderr)).any())


def _relative_variance(pilot: LeapingPilot, plain: LeapingPilot) -> float:
    """The variance of a sample over that of a plain path, for the worst quantity."""
    spread = plain.average.sd
    ratios = np.divide(pilot.average.sd, spread, out=np.zeros_like(spread), where=spread > 0)
    unseen = 1 / (_UNSEEN * pilot.average.samples)
    return 1.0 if pilot is plain else float(ratios.max() ** 2 + unseen)
