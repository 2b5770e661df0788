"""How many samples a job needs before a tolerance may end it."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

import numpy as np

from ssfw._core.sampling.budget import DEFAULT_SAMPLES, Budget
from ssfw._core.sampling.jobs import MIN_SAMPLES_TO_STOP, Job
from ssfw._core.sampling.moments import MIN_EFFECTIVE_SAMPLES, Average

_PATIENCE_IF_ALL_EQUAL = 16  # times the least samples, before a variance of 0 is believed
_PATIENCE_IF_NEGLIGIBLE = 2  # the same, for a derivative of 0 of a quantity that is not 0
_FAR_INSIDE = 5  # an elasticity whose interval is this many times too narrow need not be trusted


def elasticity_half_width(value: Any, derivative: Average, level: Average) -> Any:
    """The half-width of value * derivative / level, with the two errors taken as independent."""
    with np.errstate(all="ignore"):
        of_level = derivative.mean * level.half_width / level.mean
        return np.abs(value / level.mean) * np.hypot(derivative.half_width, of_level)


def worst_elasticity(average: Average, job: Job) -> float:
    """The widest half-width of the job's elasticities, or 0 if it has none."""
    widths = _elasticity_widths(average, job) if job.wrt else np.zeros(1)
    return float(np.max(widths, where=np.isfinite(widths), initial=0))


def samples_needed(average: Average, budget: Budget, job: Job, waived: Container[str]) -> float:
    """The samples that reach the tolerance with trustworthy error bars, but for the `waived`."""
    wanted = np.full(np.shape(average.mean), np.inf if job.wrt else DEFAULT_SAMPLES, float)
    with np.errstate(all="ignore"):
        if budget.rtol or budget.atol:
            wanted = _for_estimates(average, budget, job)
        if budget.etol and job.wrt:
            wanted = np.fmin(wanted, _for_elasticities(average, budget.etol, job))
    idle = job.certain | ~np.isfinite(average.sd)
    if job.wrt:
        idle = idle | np.reshape([name in waived for name in job.wrt], (-1, 1, 1))
    for_quantiles = [_for_quantile(average, budget, level) for level in job.quantiles]
    return float(np.where(idle, 0, wanted).max(initial=max([job.least_samples, *for_quantiles])))


def _for_quantile(average: Average, budget: Budget, level: float) -> float:
    if not average.law or not (budget.rtol or budget.atol):
        return 0.0
    estimate, low, high = average.law.quantile(level)
    with np.errstate(all="ignore"):
        narrowing = np.square((high - low) / 2 / budget.tolerance(estimate))
    return average.samples * float(np.max(narrowing, where=high > low, initial=0))


def _shortfall(average: Average, job: Job) -> Any:
    """The effective samples that an error bar needs, over those that it has."""
    return (
        MIN_EFFECTIVE_SAMPLES * min(job.least_samples / MIN_SAMPLES_TO_STOP, 1) / average.effective
    )


def _for_estimates(average: Average, budget: Budget, job: Job) -> Any:
    narrowing = np.square(average.half_width / budget.tolerance(average.mean))
    narrow_enough = average.samples >= job.least_samples and np.all((narrowing <= 1) | job.certain)
    if job.half_width and narrow_enough:
        narrowing = np.square(job.half_width(average) / budget.tolerance(average.mean))
    needed = average.samples * np.fmax(narrowing, _shortfall(average, job))
    return np.where(average.sd == 0, _PATIENCE_IF_ALL_EQUAL * job.least_samples, needed)


def _for_elasticities(average: Average, etol: float, job: Job) -> Any:
    narrowing = np.square(_elasticity_widths(average, job) / etol)
    for_trust = np.fmin(_shortfall(average, job), _FAR_INSIDE**2 * narrowing)
    needed = average.samples * np.fmax(narrowing, for_trust)
    # A quantity that has been 0 on every path may yet have a mean, and so an elasticity.
    patience = np.where(np.isnan(narrowing), _PATIENCE_IF_ALL_EQUAL, _PATIENCE_IF_NEGLIGIBLE)
    return np.where(average.sd == 0, patience * job.least_samples, needed)


def _elasticity_widths(average: Average, job: Job) -> Any:
    values = np.reshape([*job.wrt.values()], (-1, 1, 1))
    return elasticity_half_width(values, average, average.extra("level"))
