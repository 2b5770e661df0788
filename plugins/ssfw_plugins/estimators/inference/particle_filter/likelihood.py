"""The log likelihood, from the mean of independent runs of the particle filter.

The data fall into independent parts: series, or single snapshots. Run r of n gives an unbiased
estimate L_kr of the likelihood of part k (see `_lib.particle_filter.kernel`). With the effective
number of runs E_k = (sum_r L_kr)^2 / sum_r L_kr^2, the delta method gives

    V = sum over k of (n / E_k - 1) / (n - 1)

as the variance of sum_k log(mean_r L_kr). The log of a mean is too low by half its variance, so

    log likelihood = sum over k of log(mean_r L_kr) + V / 2.

The interval is Student's, with n - 1 degrees of freedom.
"""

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
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter, filter_for
from ssfw_plugins._lib.particle_filter.leap_bias import LeapBias
from ssfw_plugins._lib.particle_filter.runs import EVENT_LIMIT, FilterSetting
from ssfw_plugins._lib.particle_filter.tuning import FilterTuner, OutOfTimeError

_RUN_VARIANCE = 0.3  # of one run's log likelihood, at which the mean of a few dozen is near normal
_EXACT_PARTICLE_WORK = 2e-3  # nominal seconds; a particle that costs less does not leap
_DEFAULT_STDERR = 0.02  # 2% of the likelihood
_DEFAULT_WORK = 20.0  # nominal seconds, after which a run with no budget ends anyway
_FEWEST_RUNS = 32  # before their variance is trusted
_CALLS = 8  # into which a round is split for the threads; fixed, so that a seed repeats
_LONGEST_ROUND = 4096  # runs between two checkpoints
_FEWEST_EFFECTIVE_RUNS = 8  # with fewer, the variance is likely to be far too low


def _moments(
    particle_filter: ParticleFilter,
    setting: FilterSetting,
    seed: int,
    batch: sdk.Batch,
    numbers: range,
) -> tuple[sdk.Array, int]:
    """log sum_r L_kr and log sum_r L_kr^2 over these runs, and the particles cut short."""
    question, sums, cut_short = particle_filter.question, np.array(-np.inf), 0
    firsts = np.cumsum([0, *(len(part.times) for part in particle_filter.parts[:-1])])
    for key in sdk.Batch(seed, numbers.start, len(numbers), stream=batch.stream).keys().tolist():
        run = particle_filter(batch, key >> 2, {}, setting)
        logs = run.terms if question.snapshots else np.add.reduceat(run.terms, firsts)
        sums, cut_short = np.logaddexp(sums, [logs, 2 * logs]), cut_short + run.cut_short
    return sums, cut_short


def _tuned(particle_filter: ParticleFilter, context: sdk.Context) -> dict[str, Any]:
    """Tune the filter, and return the checkpoint's state before the first run.

    The parts are averaged apart, so a whole run may have more variance where there are more of
    them.
    """
    question = particle_filter.question
    tuner = FilterTuner(particle_filter, context.options, context.seed, context.each)
    parts = len(question.times if question.snapshots else particle_filter.parts)
    work = min(_DEFAULT_WORK, (context.budget.max_seconds or math.inf) / 2)
    while True:
        pilot = tuner.pilot({}, _EXACT_PARTICLE_WORK)
        tuned = tuner.tune({}, pilot, _RUN_VARIANCE * math.sqrt(parts), work / _FEWEST_RUNS)
        bias = tuner.leap_bias({}, tuned, work / 3) if tuned.setting.leap else None
        if not (bias and bias.matters and tuner.shorten_leaps()):
            break
    # The pilots saw few particles, and one that is cut short biases the estimate.
    setting = {**asdict(tuned.setting), "most_events": 20 * tuned.setting.most_events}
    found = {"setting": setting, "work": tuned.work, "bias": asdict(bias) if bias else {}}
    return found | {"runs": 0, "cut_short": 0, "sums": np.full((2, parts), -np.inf)}


def _estimate(sums: sdk.Array, runs: int) -> tuple[float, float, float]:
    """The log likelihood, its standard error, and the least effective number of runs."""
    with np.errstate(invalid="ignore"):
        effective = np.exp(2 * sums[0] - sums[1])
    variance = float(np.maximum(runs / effective - 1, 0).sum() / (runs - 1))
    total = float((sums[0] - math.log(runs)).sum()) + variance / 2
    return total, math.sqrt(variance), float(effective.min())


def _wanted(state: dict[str, Any], budget: sdk.Budget) -> int:
    """How many runs there should be after the next round, by the precision so far."""
    runs, most = state["runs"], budget.samples or 10**15
    if runs < min(_FEWEST_RUNS, most):
        return min(_FEWEST_RUNS, most)
    value, stderr, _ = _estimate(state["sums"], runs)
    if budget.has_tolerance:  # 2.05 is Student's 97.5% point after the first round
        shortfall = (2.05 * stderr / budget.tolerance(value)) ** 2
    elif budget.samples or budget.max_seconds:
        shortfall = math.inf if budget.samples else (stderr / _DEFAULT_STDERR) ** 2
    else:
        shortfall = min(
            (stderr / _DEFAULT_STDERR) ** 2, _DEFAULT_WORK / (runs * max(state["work"], 3e-4))
        )
    more = min(runs * (1.1 * shortfall - 1), runs, _LONGEST_ROUND, max(8 / state["work"], _CALLS))
    return min(runs + max(int(more), _CALLS), most) if shortfall > 1 else runs


def estimate(question: sdk.Inference, context: sdk.Context) -> Iterator[ssfw.Row]:
    """Tune the filter, and add rounds of runs until the budget is met."""
    require_possible(question)
    particle_filter, short = filter_for(question, context.options), False
    try:
        state = context.recall("runs") or _tuned(particle_filter, context)
    except OutOfTimeError:
        raise _too_few(context) from None
    setting = FilterSetting(**state["setting"])
    particle_filter.compile(setting)
    while not short and (count := _wanted(state, context.budget) - state["runs"]) > 0:
        ends = np.unique(state["runs"] + np.arange(_CALLS + 1) * count // _CALLS).tolist()
        ranges = [*map(range, ends, ends[1:])]
        done = context.map(partial(_moments, particle_filter, setting, context.seed), ranges)
        for sums, cut_short in done:
            state |= {"sums": np.logaddexp(state["sums"], sums)}
            state["cut_short"] += cut_short
        state["runs"], short = ends[len(done)], len(done) < len(ranges)
        if not short:
            context.remember("runs", state.copy)
    if state["runs"] < 2:
        raise _too_few(context)
    yield _row(particle_filter, state, context, short=short)


def _too_few(context: sdk.Context) -> BaseException:
    """The exception for a run that ended with fewer than two runs of the filter."""
    if context.interrupted:
        return KeyboardInterrupt()
    cause = "too few runs of the filter ended within the time limit"
    return ssfw.RunError(f"{cause}; raise --max-seconds")


def _row(
    particle_filter: ParticleFilter, state: dict[str, Any], context: sdk.Context, *, short: bool
) -> ssfw.Row:
    """The row for the runs in `state`. `short` says that time ran out before the last."""
    question, runs, setting = (
        particle_filter.question,
        state["runs"],
        FilterSetting(**state["setting"]),
    )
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
    if effective < min(_FEWEST_EFFECTIVE_RUNS, runs / 3):
        cause = "a few runs of the filter outweigh the rest, so the estimate may be far too low"
        advice = "the data are unlikely at these values, or the method needs more particles"
        warnings.append(sdk.warning("few-samples", cause, advice))
    if state["cut_short"] > 0.01 * runs * setting.particles:
        warnings.append(EVENT_LIMIT)
    if context.interrupted:
        warnings.append(sdk.warning("interrupted", f"{context.interruption} ended the run early"))
    elif short and context.budget.samples:
        cause = "the time limit ended the run"
        warnings.append(sdk.warning("time-limit", cause, "see --max-seconds"))
    half_width = float(stats.t.ppf(0.975, runs - 1)) * stderr
    return ssfw.Row(
        quantity="log-likelihood",
        estimate=value,
        stderr=stderr,
        ci=(value - half_width, value + half_width),
        samples=runs,
        details=bias.details() if bias else {},
        options=setting.as_options(),
        warnings=tuple(warnings),
    )
