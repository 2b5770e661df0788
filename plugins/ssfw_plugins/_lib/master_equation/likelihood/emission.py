"""The chance of rows of data in each state, over the largest for the row."""

from __future__ import annotations

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.likelihood.system import System
from ssfw_plugins._lib.master_equation.space import Indices


class Emission:
    """For pairs of a row's number and a state. Each row has some, and they come in its order."""

    def __init__(self, system: System, seen: sdk.Array, rows: Indices, states: Indices) -> None:
        self._system, self._rows = system, rows
        self._seen, self._states = seen[rows], np.asfortranarray(states, float)
        self.firsts = rows.searchsorted(np.arange(len(seen)))
        self.fixed = self._weights(system.given) if system.fixed_noise else None
        self.work = rows.size * (costs.STORED_EMISSION if self.fixed else costs.COMPUTED_EMISSION)

    def __call__(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The weights as [point, pair], and the log of each row's largest.

        One point may stand for all.
        """
        return self.fixed or self._weights(points)

    def _weights(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        logs = self._system.log_densities(points, self._states, self._seen)
        largest = np.nan_to_num(np.maximum.reduceat(logs, self.firsts, axis=1), neginf=0)
        logs -= largest[:, self._rows]
        return np.exp(logs, out=np.zeros_like(logs), where=logs > -600), largest
