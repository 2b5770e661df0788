"""The backward equation of a hitting probability with a deadline, by uniformisation.

With generator Q and a rate q no less than any state's, u(t) = sum_n Poisson(n; q t) P^n u(0), where
P = I + Q / q (Jensen 1953). All terms are positive, so tiny probabilities keep their digits.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse, stats

from ssfw import sdk
from ssfw_plugins._lib.importance.tabulate import MAX_CELLS
from ssfw_plugins._lib.master_equation.space import TooLarge

MAX_WORK = 4e9  # matrix entries visited in one solution; about ten seconds
TINY = 1e-300  # keeps probabilities above the subnormal floats, which are slow
_STEP_OVERHEAD = 10_000  # the fixed cost of a step, in matrix entries
_EXTRA_STEPS = 60  # beyond 8 standard deviations of the Poisson count, for short intervals


def work(steps: float, entries: int) -> float:
    """The work of this many uniformisation steps, with a matrix of this many entries."""
    return steps * (entries + _STEP_OVERHEAD)


def by_times(generator: Any, fastest: float, probs: sdk.Array, times: sdk.Array) -> sdk.Array:
    """The probabilities as [state, time left], from those with no time left. q is `fastest`."""
    steps = fastest * times[-1] + _EXTRA_STEPS * times.size
    if work(steps, generator.nnz) > MAX_WORK or probs.size * times.size > MAX_CELLS:
        raise TooLarge("its backward equation is too large")
    matrix = sparse.csr_matrix(sparse.identity(probs.size) + generator / fastest)
    columns = []
    for mean in fastest * np.diff(times, prepend=0):
        vector, probs = probs, np.zeros(probs.size)
        for weight in stats.poisson.pmf(np.arange(mean + 8 * math.sqrt(mean) + _EXTRA_STEPS), mean):
            sdk.check_time()
            probs += weight * vector
            vector = matrix @ vector + TINY
        columns.append(probs)
    return np.stack(columns, axis=-1)
