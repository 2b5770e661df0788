"""The first-passage time of a finite process to a set: its moments, and its survival curve.

Let N be the inverse of minus the generator outside the set, h the committor (the probability of
entering), and p the initial distribution. The first two moments on the paths that enter are p N h /
p h and 2 p N N h / p h.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ssfw import sdk
from ssfw_plugins._lib.master_equation.absorption import Absorption

_MOST_JUMPS = 1e6  # for `Absorption`; rounding costs about 1e-15 for each jump
_CURVE_POINTS = 60  # enough for a plot
_SUBSTEPS = 3  # of the integrator between two points of the curve
_CURVE_SDS = 5  # the curve ends so many standard deviations past the mean
_MOST_EXACT_STEPS = 3000  # past these, a chain's curve is taken as in continuous time


def curve_times(mean: float, sd: float) -> sdk.Array:
    """The times at which the survival curve of a passage time is given."""
    return np.linspace(0, mean + _CURVE_SDS * sd, _CURVE_POINTS + 1)


class FirstPassage:
    """Paths end in the states of `goal`, and in the `outside` ones that stand for a truncation.

    With `discrete`, the generator is a chain's transition matrix less the identity.
    """

    def __init__(
        self,
        generator: Any,
        initial: sdk.Array,
        goal: NDArray[np.bool_],
        outside: NDArray[np.bool_],
        *,
        discrete: bool = False,
    ) -> None:
        ends = np.flatnonzero(goal | outside)
        steps = dijkstra(abs(generator.T), indices=ends, unweighted=True, min_only=True)
        trapped = np.isinf(steps)
        self.moving = ~(trapped | goal | outside)
        self._rows = generator[self.moving]
        self._rates, self._exits = self._rows[:, self.moving], self._rows @ (1.0 - self.moving)
        self._absorption = Absorption(self._rates, self._exits, _MOST_JUMPS)
        self._initial, self._discrete = initial, discrete
        self.committor = goal.astype(float)
        """The committor: the probability of entering the goal, from each state."""
        self.committor[self.moving] = self._absorption.solve(self._rows @ self.committor)
        self.rounding = self._absorption.rounding
        self.ends = self.ends_from(initial)
        self.probability = float(self.ends[goal].sum())
        self.never = float(self.ends[trapped].sum())

    def ends_from(self, pmf: sdk.Array) -> sdk.Array:
        """The probability of ending in each state, from this initial distribution."""
        occupation = self._absorption.solve(pmf[self.moving], "T")
        return np.asarray((pmf + occupation @ self._rows) * ~self.moving)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the time, on the paths that enter."""
        solve, start = self._absorption.solve, self._initial[self.moving] / self.probability
        times = solve(self.committor[self.moving])
        if not (mean := float(start @ times)):
            return 0.0, 0.0
        # In units of the mean, whose square may be too large for a float.
        second = (2 * float(start @ solve(times / mean)) - self._discrete) / mean
        return mean, mean * math.sqrt(max(second - 1, 0))

    def survival(self, times: sdk.Array) -> sdk.Array:
        """The probability of not having entered by each of evenly spaced times from 0."""
        pmf, committor = self._initial[self.moving], self.committor[self.moving]
        if self._discrete and times[-1] <= _MOST_EXACT_STEPS:
            curve, forward = [], sparse.csr_matrix(sparse.identity(pmf.size) + self._rates.T)
            for _ in range(int(times[-1]) + 1):
                curve.append(pmf @ committor)
                pmf = forward @ pmf
            return np.asarray(self.never + np.array(curve)[times.astype(int)])
        return self.never + self._by_bdf2(pmf, committor, times)

    def _by_bdf2(self, pmf: sdk.Array, committor: sdk.Array, times: sdk.Array) -> sdk.Array:
        """The survival curve by the second-order backward differentiation formula.

        Its steps may be far longer than a holding time. Three Euler steps begin it, so that what
        enters at once causes no overshoot.
        """
        rate = 1.5 * _SUBSTEPS / times[1]
        shifted = sparse.csr_array(self._rates - rate * sparse.identity(pmf.size))
        solver, curve = Absorption(shifted, self._exits + rate), [pmf @ committor]

        def euler(pmf: sdk.Array) -> sdk.Array:
            return solver.solve(rate * pmf, "T")

        first = euler(pmf)
        second = euler(first)
        before, pmf = (first + second) / 2, euler(second)
        for step in range(3, (times.size - 1) * _SUBSTEPS + 1):
            before, pmf = pmf, euler((4 * pmf - before) / 3)
            if step % _SUBSTEPS == 0:
                curve.append(pmf @ committor)
        return np.minimum.accumulate(np.clip(curve, 0, 1))
