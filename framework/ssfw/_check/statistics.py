"""Judge repeated runs of a method against an exact value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from ssfw._check.findings import Finding
from ssfw._core.questions.problem import Problem
from ssfw._core.results.rows import Row, half_width

LEVEL = 1e-4
"""The probability that a sound method fails one check."""
_BIAS = 0.02  # allowed to a method that says it is biased
_ERRORS_IN_HALF_WIDTH = (1.3, 3.5)  # about 1.96, with room for skewed or stretched intervals
_SPREAD = 0.1  # the relative error allowed in a standard deviation
_SOLVER_ERROR = 1e-6  # relative, allowed where the solver's own bounds miss the value
_ROUNDING = 1e-8


def solution(problem: Problem, row: Row) -> Finding:
    error = abs(row.estimate - problem.exact)
    close = error <= _SOLVER_ERROR * abs(problem.exact) or row.ci[0] <= problem.exact <= row.ci[1]
    detail = f"{row.estimate:.8g}; the exact value is {problem.exact:.8g}"
    return Finding(problem.name, "bias", close and error < _BIAS * abs(problem.exact), detail)


def is_exact(problem: Problem, rows: Sequence[Row]) -> bool:
    """Whether no run has sampling error, as when a control variate takes out all the noise."""
    slack = _ROUNDING * abs(problem.exact)
    return all(
        problem.exact - slack < row.ci[0] <= row.ci[1] < problem.exact + slack for row in rows
    )


def repeats(problem: Problem, rows: Sequence[Row], *, biased: bool) -> Iterator[Finding]:
    estimates, count = np.array([row.estimate for row in rows]), len(rows)
    mean, stderr = estimates.mean(), estimates.std(ddof=1) / math.sqrt(count)
    allowed = max(problem.bias, _BIAS if biased else 0.0)
    limit = stats.t.isf(LEVEL / 2, count - 1) * stderr + allowed * abs(problem.exact)
    detail = f"{mean:.5g} ± {stderr:.2g} over {count} runs; the exact value is {problem.exact:.5g}"
    yield Finding(problem.name, "bias", bool(abs(mean - problem.exact) <= limit), detail)
    yield _coverage(problem, rows)
    if not problem.monte_carlo:
        yield from _standard_error(problem, rows)
    if exact := problem.sd:
        found = np.mean([row.details.get("sd", math.nan) for row in rows])
        detail = f"an sd of {found:.4g}; the exact value is {exact:.4g}"
        yield Finding(problem.name, "spread", bool(abs(found / exact - 1) < _SPREAD), detail)


def _standard_error(problem: Problem, rows: Sequence[Row]) -> Iterator[Finding]:
    """Efficiencies and `auto` go by `stderr`, so it must tell the same as the interval."""
    ratio = np.median([half_width(row) / row.stderr if row.stderr else math.inf for row in rows])
    if not _ERRORS_IN_HALF_WIDTH[0] <= ratio <= _ERRORS_IN_HALF_WIDTH[1]:
        detail = f"the interval reaches {ratio:.2g} times stderr to each side, and not about 2"
        yield Finding(problem.name, "coverage", False, detail)


def _coverage(problem: Problem, rows: Sequence[Row]) -> Finding:
    exact = problem.exact if problem.monte_carlo_exact is None else problem.monte_carlo_exact
    table = np.array([(row.estimate, *row.ci) for row in rows])
    if problem.monte_carlo:
        table = np.array([*map(problem.monte_carlo, rows)]) @ [[1, 1, 1], [0, -1.96, 1.96]]
    (estimates, low, high), count = table.T, len(rows)
    hits = int(((low <= exact) & (exact <= high)).sum())
    detail = f"{hits} of {count} intervals hold the exact value"
    # Intervals that are far too wide cover too, so their width is set against the scatter.
    scatter = estimates.std(ddof=1) * math.sqrt((count - 1) / stats.chi2.ppf(LEVEL, count - 1))
    if wide := np.mean(high - low) / (2 * 1.96) > 1.2 * scatter:
        detail += ", but are far wider than the estimates scatter"
    covers = stats.binom.cdf(hits, count, 0.95) > LEVEL
    return Finding(problem.name, "coverage", bool(covers and not wide), detail)
