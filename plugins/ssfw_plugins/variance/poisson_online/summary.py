"""Feed a chain to the stochastic approximation, and estimate the variance as it learns."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance import poisson
from ssfw_plugins._lib.variance.mesh import Mesh
from ssfw_plugins.variance.poisson_online.update import Learner, Update, learn

_STEP_CORRELATION = 0.6  # across one step; shorter steps learn slowly, and longer ones waste draws


class StochasticApproximation(poisson.PoissonSummary):
    """Steps span many draws where the chain is slow, so that one step size suits all chains.

    The source's step size n^(-1/nu) on single draws is there as options, and depends heavily on nu.
    """

    def prepare(self, states: sdk.Array) -> None:
        self._mesh = mesh = Mesh(states, self.options["mesh"])
        self._stride = self.options["stride"] or mesh.frame.lag_until(states, _STEP_CORRELATION)
        self._strides, self._groups = poisson.Strides(self._stride), poisson.JackknifeGroups()
        count = len(self.question.observables)
        self._visits, self._solutions = np.zeros(mesh.size), np.zeros((count, mesh.size))
        exponent = -1 / (self.options["nu"] or np.inf)
        self._learner = Learner(count, exponent, np.zeros(count), self._visits, self._solutions)
        self._learn = sdk.build_kernel(learn)

    def take(self, chunk: sdk.Chunk) -> None:
        steps = self._strides(chunk.chain, self._mesh.cells(chunk.states), chunk.values)
        cells, values, next_cells = map(np.ascontiguousarray, steps)
        onward = np.empty(values.shape)
        self._learn(Update(self._learner, cells.size, cells, next_cells, values, onward))
        self._groups.add(cells.size, poisson.moments(values, onward))

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        groups = self._groups.sums
        # The first steps are left out, as the solution was still being learned. Its error
        # is common to all the groups, and about as large again as what they show.
        values, degrees = poisson.jackknife(groups[len(groups) // 8 :], poisson.variance)
        options = {"mesh": self._mesh.width, "stride": self._stride}
        return lambda q: sdk.Spread(
            values[q] / self._stride,
            degrees[q] / 3,
            options,
            solution=self._mesh.profile(self._solutions[q], self._visits),
        )
