"""The time until a finite process enters a set: its moments, and its survival curve.

With N the inverse of minus the generator outside the set, h the chance of entering and p the
start's law, the first two moments on the paths that enter are p N h and 2 p N N h.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ssfw import sdk
from ssfw_plugins._lib.master_equation.traps import Absorption

_MOST_JUMPS = 1e6  # before a well is held back; rounding costs about 1e-15 for each
_POINTS, _SUBSTEPS = 60, 3
_SPREADS = 5
_MOST_STEPS = 3000


def curve_times(mean: float, sd: float) -> sdk.Array:
    """Where a survival curve is given."""
    return np.linspace(0, mean + _SPREADS * sd, _POINTS + 1)


class Passage:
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
        hopeless = np.isinf(steps)
        self.moving = ~(hopeless | goal | outside)
        self._rows = generator[self.moving]
        self._rates, self._exits = self._rows[:, self.moving], self._rows @ (1.0 - self.moving)
        self._absorption = Absorption(self._rates, self._exits, _MOST_JUMPS)
        self._initial, self._discrete = initial, discrete
        self.hopes = goal.astype(float)
        """The chance of entering, from each state."""
        self.hopes[self.moving] = self._absorption.solve(self._rows @ self.hopes)
        self.rounding = self._absorption.rounding
        self.ends = self.ends_from(initial)
        self.chance = float(self.ends[goal].sum())
        self.never = float(self.ends[hopeless].sum())

    def ends_from(self, law: sdk.Array) -> sdk.Array:
        """The chance of ending in each state."""
        stays = self._absorption.solve(law[self.moving], "T")
        return np.asarray((law + stays @ self._rows) * ~self.moving)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the time, on the paths that enter."""
        solve, start = self._absorption.solve, self._initial[self.moving] / self.chance
        times = solve(self.hopes[self.moving])
        if not (mean := float(start @ times)):
            return 0.0, 0.0
        # In units of the mean, whose square may be too large for a float.
        second = (2 * float(start @ solve(times / mean)) - self._discrete) / mean
        return mean, mean * math.sqrt(max(second - 1, 0))

    def survival(self, times: sdk.Array) -> sdk.Array:
        """The chance of not having entered by each of evenly spaced times from 0."""
        law, hopes = self._initial[self.moving], self.hopes[self.moving]
        if self._discrete and times[-1] <= _MOST_STEPS:
            curve, forward = [], sparse.csr_matrix(sparse.identity(law.size) + self._rates.T)
            for _ in range(int(times[-1]) + 1):
                curve.append(law @ hopes)
                law = forward @ law
            return np.asarray(self.never + np.array(curve)[times.astype(int)])
        return self.never + self._by_backward_steps(law, hopes, times)

    def _by_backward_steps(self, law: sdk.Array, hopes: sdk.Array, times: sdk.Array) -> sdk.Array:
        """By the second-order backward formula, whose steps may be far longer than a jump.

        Three Euler steps begin it, so that what enters at once causes no overshoot.
        """
        rate = 1.5 * _SUBSTEPS / times[1]
        shifted = sparse.csr_array(self._rates - rate * sparse.identity(law.size))
        solver, curve = Absorption(shifted, self._exits + rate), [law @ hopes]

        def euler(law: sdk.Array) -> sdk.Array:
            return solver.solve(rate * law, "T")

        first = euler(law)
        second = euler(first)
        before, law = (first + second) / 2, euler(second)
        for step in range(3, (times.size - 1) * _SUBSTEPS + 1):
            before, law = law, euler((4 * law - before) / 3)
            curve += [law @ hopes] * (step % _SUBSTEPS == 0)
        return np.minimum.accumulate(np.clip(curve, 0, 1))
