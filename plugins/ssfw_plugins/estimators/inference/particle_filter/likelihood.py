"""The log likelihood, as that of the mean over runs of the filter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.consistency import require_possible
from ssfw_plugins._lib.particle_filter.filter import Filter, Setting, filter_for
from ssfw_plugins._lib.particle_filter.tuning import LeapBias, OutOfTimeError, Tuner

_VARIANCE = 0.3  # of a run, at which the mean of a few dozen is near normal
_AFFORDABLE = 2e-3  # the work of a particle that need not leap
_STDERR, _WORK = 0.02, 20.0  # by default, whichever comes first
_FEWEST, _CALLS, _MOST_AT_ONCE = 32, 8, 4096
_DOMINATED = 8  # the effective number of runs


def _moments(
    particle_filter: Filter, setting: Setting, seed: int, batch: sdk.Batch, numbers: range
) -> tuple[sdk.Array, int]:
    """For each independent part of the data: the logs of the sums of its likelihood and square."""
    question, sums, cut_short = particle_filter.question, np.array(-np.inf), 0
    firsts = np.cumsum([0, *(len(part.times) for part in particle_filter.parts[:-1])])
    for key in sdk.Batch(seed, numbers.start, len(numbers), stream=batch.stream).keys().tolist():
        run = particle_filter(batch, key >> 2, {}, setting)
        logs = run.terms if question.snapshots else np.add.reduceat(run.terms, firsts)
        sums, cut_short = np.logaddexp(sums, [logs, 2 * logs]), cut_short + run.cut_short
    return sums, cut_short


def _tuned(particle_filter: Filter, context: sdk.Context) -> dict[str, Any]:
    question = particle_filter.question
    tuner = Tuner(particle_filter, context.options, context.seed, context.each)
    parts = len(question.times if question.snapshots else particle_filter.parts)
    work = min(_WORK, (context.budget.max_seconds or math.inf) / 2)
    while True:
        probe = tuner.probe({}, _AFFORDABLE)
        tuned = tuner.tune({}, probe, _VARIANCE * math.sqrt(parts), work / _FEWEST)
        bias = tuner.leap_bias({}, tuned, work / 3) if tuned.setting.leap else None
        if not (bias and bias.matters and tuner.shorten_leaps()):
            break
    setting = {**asdict(tuned.setting), "most_events": 20 * tuned.setting.most_events}
    found = {"setting": setting, "work": tuned.work, "bias": asdict(bias) if bias else {}}
    return found | {"runs": 0, "cut_short": 0, "sums": np.full((2, parts), -np.inf)}


def _estimate(sums: sdk.Array, runs: int) -> tuple[float, float, float]:
    """The log likelihood, its standard error, and the least effective number of runs."""
    with np.errstate(invalid="ignore"):
        effective = np.exp(2 * sums[0] - sums[1])
    variance = float(np.maximum(runs / effective - 1, 0).sum() / (runs - 1))
    # The logarithm of a mean is too low by half its variance.
    total = float((sums[0] - math.log(runs)).sum()) + variance / 2
    return total, math.sqrt(variance), float(effective.min())


def _wanted(state: dict[str, Any], budget: sdk.Budget) -> int:
    """How many runs in all, by those so far."""
    runs, most = state["runs"], budget.samples or 10**15
    if runs < min(_FEWEST, most):
        return min(_FEWEST, most)
    value, stderr, _ = _estimate(state["sums"], runs)
    if budget.has_tolerance:
        lack = (2.05 * stderr / budget.tolerance(value)) ** 2
    elif budget.samples or budget.max_seconds:
        lack = math.inf if budget.samples else (stderr / _STDERR) ** 2
    else:
        lack = min((stderr / _STDERR) ** 2, _WORK / (runs * max(state["work"], 3e-4)))
    more = min(runs * (1.1 * lack - 1), runs, _MOST_AT_ONCE, max(8 / state["work"], _CALLS))
    return min(runs + max(int(more), _CALLS), most) if lack > 1 else runs


def estimate(question: sdk.Inference, context: sdk.Context) -> Iterator[ssfw.Row]:
    require_possible(question)
    particle_filter, short = filter_for(question, context.options), False
    try:
        state = context.recall("runs") or _tuned(particle_filter, context)
    except OutOfTimeError:
        raise _too_few(context) from None
    setting = Setting(**state["setting"])
    particle_filter.compile(setting)
    while not short and (count := _wanted(state, context.budget) - state["runs"]) > 0:
        ends = np.unique(state["runs"] + np.arange(_CALLS + 1) * count // _CALLS).tolist()
        shares = [*map(range, ends, ends[1:])]
        done = context.map(partial(_moments, particle_filter, setting, context.seed), shares)
        for sums, cut_short in done:
            state |= {"sums": np.logaddexp(state["sums"], sums)}
            state["cut_short"] += cut_short
        state["runs"], short = ends[len(done)], len(done) < len(shares)
        if not short:
            context.remember("runs", state.copy)
    if state["runs"] < 2:
        raise _too_few(context)
    yield _row(particle_filter, setting, state, context, short=short)


def _too_few(context: sdk.Context) -> BaseException:
    if context.interrupted:
        return KeyboardInterrupt()
    return ssfw.RunError(
        "too few runs of the filter ended within the time limit; raise --max-seconds"
    )


def _row(
    particle_filter: Filter,
    setting: Setting,
    state: dict[str, Any],
    context: sdk.Context,
    *,
    short: bool,
) -> ssfw.Row:
    question, runs = particle_filter.question, state["runs"]
    if state["sums"].min() == -np.inf:
        row = particle_filter(sdk.Batch(context.seed, 0, 1), 0, {}, setting).vanished_at
        raise ssfw.RunError(
            f"the weights of all {setting.particles:,} particles vanished at "
            f"{question.observation(row)}, so the likelihood is 0 or very small. Allow for error "
            "with --noise, try other values with --set, or give the method more particles"
        )
    value, stderr, effective = _estimate(state["sums"], runs)
    bias = LeapBias(**state["bias"]) if state["bias"] else None
    warnings = bias.warnings() if bias else []
    if effective < min(_DOMINATED, runs / 3):
        warnings.append(
            "a few runs of the filter outweigh the rest, so the estimate may be far too low; the "
            "data are unlikely at these values, or the method needs more particles"
        )
    if state["cut_short"] > 0.01 * runs * setting.particles:
        warnings.append("many particles passed their limit of events, and got no weight")
    if context.interrupted:
        warnings.append(f"{context.interruption} ended the run early")
    elif short and context.budget.samples:
        warnings.append("the time limit ended the run; see --max-seconds")
    reach = float(stats.t.ppf(0.975, runs - 1)) * stderr
    return ssfw.Row(
        quantity="log-likelihood",
        estimate=value,
        stderr=stderr,
        ci=(value - reach, value + reach),
        samples=runs,
        details=bias.details() if bias else {},
        options=setting.as_options(),
        warnings=tuple(warnings),
    )
