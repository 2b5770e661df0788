"""The regenerative estimator: from tables of flows and times to an answer and its interval.

A replicate is a table with a row for each basin, and a last one for the start. Row i is for one
stay in basin i. It holds the expected number F_ij of excursions that go on to basin j, the number
R_i that go to the --reach set, the time T_i with that of the excursions, and the part H_i of that
time which is in the --reach set. Each entry is unbiased, and the answer is a function of their
means over the replicates.

Take F and R as the rates of a Markov chain among the rows, and let s_i be the mean time that it
spends in row i, counted in stays. Then

    mean passage time = sum_i s_i T_i,
    long-run probability = sum_i s_i H_i / sum_i s_i T_i,

where for the long run s is the chain's stationary distribution. With one basin these are T / R,
which is Hill's relation as in forward flux sampling (Allen, Frenkel and ten Wolde 2006), and the
regenerative ratio H / T (Bisewski, Crommelin and Mandjes 2019).

The error is by the delta method. With e the elasticity of the answer in each entry x, a replicate
has the relative effect d = sum e (x / mean(x) - 1). The standard error is the answer times that of
the mean of d. The interval is the bootstrap-t for the log of the mean of 1 + d. For a time it is
made for the rate, from 1 - d, since the flows are what is skewed.
"""

from __future__ import annotations

import math

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.master_equation.absorption import fundamental_matrix
from ssfw_plugins._lib.splitting.interval import log_interval

TO_REACH, TIME, IN_REACH = -3, -2, -1
"""The columns of R, T and H, after those of F."""
_RELATIVE_STEP = 1e-6  # of the forward differences for the elasticities
_LONG_RUN_RATE = 1e-12  # a long run is one that ends at this fraction of the slowest flow


def column(target: int) -> int:
    """The column of the flow to a basin, or to the --reach set."""
    return TO_REACH if target == REACH else target


def answer(table: sdk.Array, is_passage: bool) -> float:
    """The mean passage time or the long-run probability of one table, by the formulas above."""
    flows = table[:, :TO_REACH]
    slowest = flows[flows > 0].min(initial=1)
    ending = table[:, TO_REACH] if is_passage else np.full(len(table), _LONG_RUN_RATE * slowest)
    idle = ~table.any(axis=1)
    with np.errstate(all="ignore"):
        stays = fundamental_matrix(np.pad(flows, [(0, 0), (0, 1)]), ending + idle)[-1]
        if is_passage:
            return float(stays @ table[:, TIME])
        stays /= stays.max()
        return float(stays @ table[:, IN_REACH] / (stays @ table[:, TIME]))


def elasticities(table: sdk.Array, is_passage: bool) -> sdk.Array:
    """The derivative of the log of the answer, in the log of each entry of the table."""
    found, value = np.zeros(table.shape), answer(table, is_passage)
    for cell in zip(*np.nonzero(table), strict=True):
        moved = table.copy()
        moved[cell] *= 1 + _RELATIVE_STEP
        found[cell] = (answer(moved, is_passage) / value - 1) / _RELATIVE_STEP
    return found


def estimate(
    tables: sdk.Array, is_passage: bool, seed: int
) -> tuple[float, float, tuple[float, float]]:
    """The answer from the replicates' tables, its standard error, and its 95% interval."""
    mean, sign = tables.mean(axis=0), -1 if is_passage else 1
    value = answer(mean, is_passage)
    if not 0 < value < math.inf:
        return value, math.nan, (0.0, math.inf)
    changes = tables / np.where(mean > 0, mean, 1) - 1
    effects = (changes * elasticities(mean, is_passage)).sum(axis=(1, 2))
    low, high = sorted(value * math.exp(sign * e) for e in log_interval(1 + sign * effects, seed))
    return value, value * float(effects.std(ddof=1)) / math.sqrt(len(tables)), (low, high)
