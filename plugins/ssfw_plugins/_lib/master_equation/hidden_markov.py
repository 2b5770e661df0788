"""The emission probabilities and the initial distribution of the hidden Markov model."""

from __future__ import annotations

import math

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.observed import ObservedNetwork
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge

_LOG_NEGLIGIBLE = -600  # smaller weights are set to 0, as subnormal numbers are slow


class Emission:
    """The density of rows of data in states, over the largest for each row.

    It is for pairs of a row's number in `rows` and a state. They are sorted by row, and no row
    lacks one.
    """

    def __init__(
        self, network: ObservedNetwork, seen: sdk.Array, rows: Indices, states: Indices
    ) -> None:
        self._network, self._rows = network, rows
        self._seen, self._states = seen[rows], np.asfortranarray(states, float)
        self.firsts = rows.searchsorted(np.arange(len(seen)))
        self.fixed = self._weights(network.given) if network.fixed_noise else None
        self.work = rows.size * (costs.STORED_EMISSION if self.fixed else costs.COMPUTED_EMISSION)

    def __call__(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The weights as [point, pair], and the log of each row's largest.

        One point may stand for all.
        """
        return self.fixed or self._weights(points)

    def _weights(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        logs = self._network.log_densities(points, self._states, self._seen)
        largest = np.nan_to_num(np.maximum.reduceat(logs, self.firsts, axis=1), neginf=0)
        logs -= largest[:, self._rows]
        return np.exp(logs, out=np.zeros_like(logs), where=logs > _LOG_NEGLIGIBLE), largest


class InitialDistribution:
    """The initial states in a box, and their probabilities."""

    def __init__(self, network: ObservedNetwork, levels: Indices, limit: int) -> None:
        ends, free = network.start
        self._network, self._box = network, np.where(free, network.box(ends, levels), ends)
        sizes = self._box[1] - self._box[0] + 1
        if math.prod(sizes.tolist()) > min(limit, network.max_states):
            raise TooLarge("it needs too many states")
        self.states = np.indices(sizes).reshape(sizes.size, -1).T + self._box[0]
        self._fixed = self._pmf(network.given) if network.fixed_start else None

    def __call__(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The pmf as [point, state], and the mass past each face. One point may stand for all."""
        return self._fixed or self._pmf(points)

    def _pmf(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        pmf, leaks = np.ones((len(points), 1)), np.zeros((len(points), self._box.size + 1))
        for species, (low, high) in enumerate(self._box.T):
            cdf = self._network.initial_cdf(points, species, np.arange(low - 1, high + 1))
            cdf = np.nan_to_num(cdf)
            pmf = (pmf[:, :, None] * np.diff(cdf)[:, None]).reshape(len(points), -1)
            leaks[:, species] = cdf[:, 0] * (low > 0)
            leaks[:, species + self._box.shape[1]] = 1 - cdf[:, -1]
        return pmf, leaks
