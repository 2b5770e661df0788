"""The long-run law in a box, by state reduction on a band (Grassmann, Taksar and Heyman 1985).

It never subtracts, so the far tail, where an outlying cell may lie, keeps its digits. A firing
that would leave the box does not happen.
"""

from dataclasses import dataclass
from typing import Any, Final

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import ssfw
from ssfw import sdk
from ssfw.kernel import FloatCube, FloatMatrix, Floats, IntMatrix, Ints, inlined, stopped, tail
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.likelihood.region import Region, kernel
from ssfw_plugins._lib.master_equation.likelihood.steps import Limits
from ssfw_plugins._lib.master_equation.likelihood.system import System
from ssfw_plugins._lib.master_equation.search import OUTSIDE

_LARGE = 1e100


@dataclass
class Reduction:
    points: Final[int]
    size: Final[int]
    channels: Final[int]
    up: Final[int]
    down: Final[int]
    """The longest moves to a later state and to an earlier one."""
    moves: IntMatrix
    rates: FloatCube
    stop: Ints
    band: FloatMatrix
    """The rate from i to j is at [i, j - i + down]."""
    leaving: Floats
    laws: FloatMatrix
    """Up to a factor, as [point, state]."""


@inlined
def _fill(run: Reduction, point: int) -> None:
    for i in range(run.size):
        row = run.band[i]
        for j in range(run.up + run.down + 1):
            row[j] = 0.0
        for channel in range(run.channels):
            if run.moves[i, channel] >= 0:
                row[run.moves[i, channel] - i + run.down] += run.rates[point, channel, i]


@inlined
def _reduce(run: Reduction) -> int:
    """Take out the last state again and again. Returns one from which no earlier can be reached."""
    for last in range(run.size - 1, 0, -1):
        count = min(run.down, last)
        onward, total = tail(run.band[last], run.down - count), 0.0
        for j in range(count):
            total += onward[j]
        if total == 0.0 or stopped(run.stop):
            return last
        run.leaving[last] = total
        for gap in range(1, min(run.up, last) + 1):
            row = tail(run.band[last - gap], run.down + gap - count)
            share = row[count] / total
            if share > 0.0:
                for j in range(count):
                    row[j] += share * onward[j]
    return 0


def solve(run: Reduction) -> None:
    for point in range(run.points):
        _fill(run, point)
        first, law = _reduce(run), run.laws[point]
        law[first] = 1.0
        for state in range(first + 1, run.size):
            for gap in range(1, min(run.up, state) + 1):
                law[state] += law[state - gap] * run.band[state - gap, run.down + gap]
            law[state] /= run.leaving[state]
            if law[state] > _LARGE:
                for earlier in range(state + 1):
                    law[earlier] /= law[state]


class Steady:
    def __init__(self, system: System, region: Region, faces: int) -> None:
        self._moves = moves = region.moves
        gaps = (moves - np.arange(len(moves))[:, None])[moves >= 0]
        self._up, self._down = int(gaps.max(initial=0)), int(-gaps.min(initial=0))
        self._work = len(moves) * (
            costs.REDUCTION_STATE
            + self._up * (costs.REDUCTION_ROW + costs.REDUCTION_ENTRY * self._down)
        )
        self._sources, self._channels = np.nonzero(moves <= OUTSIDE)
        self._faces = np.eye(faces)[OUTSIDE - moves[self._sources, self._channels]]
        _require_one_class(system, region)

    def __call__(self, rates: Any, limits: Limits) -> tuple[sdk.Array, sdk.Array, sdk.Array]:
        """The laws, the chance of being on the way out through each face, and the work."""
        points, channels, size = rates.shape
        laws: Any = np.zeros((points, size))
        if self._work > limits.most_work:
            return laws, np.zeros((points, self._faces.shape[1])), np.full(points, np.inf)
        band = np.empty((size, self._up + self._down + 1))
        kernel(solve)(
            Reduction(
                points, size, channels, self._up, self._down, self._moves, rates, limits.stop,
                band, np.ones(size), laws,
            )
        )  # fmt: skip
        with np.errstate(invalid="ignore"):
            laws = np.nan_to_num(laws / laws.sum(axis=1, keepdims=True))
        edge = laws[:, self._sources] * (rates[:, self._channels, self._sources] > 0)
        return laws, edge @ self._faces, np.full(points, self._work)


def _require_one_class(system: System, region: Region) -> None:
    live = (system.rates(system.probes, region.states) > 0).any(axis=0).T
    sources, channels = np.nonzero(live & (region.moves >= 0))
    targets, size = region.moves[sources, channels], len(region.states)
    graph = sparse.csr_array((np.ones(sources.size), (sources, targets)), (size, size))
    count, classes = connected_components(graph, connection="strong")
    closed = np.ones(count, bool)
    closed[classes[sources[classes[sources] != classes[targets]]]] = False
    cornered = np.bincount(classes, (live & (region.moves <= OUTSIDE)).any(axis=1)) > 0
    if (closed & ~(cornered & (np.bincount(classes) == 1))).sum() > 1:
        raise ssfw.Declined(
            "the long run depends on the start, or on where a path happens to end, so there is no "
            "one steady state; give the snapshots a column of times"
        )
