"""The stationary distribution by state reduction on a band (Grassmann, Taksar and Heyman 1985).

Removing the last state n adds q_in q_nj / S_n to each rate q_ij, where S_n is the sum of q_nj over
j < n. Then pi_n is the sum of pi_i q_in / S_n over i < n. Nothing is subtracted, so the far tail,
where an outlying cell may lie, keeps its digits. A firing that would leave the box does not happen.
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
from ssfw_plugins._lib.master_equation.intervals import KernelLimits
from ssfw_plugins._lib.master_equation.observed import ObservedNetwork
from ssfw_plugins._lib.master_equation.region import Region
from ssfw_plugins._lib.master_equation.search import OUTSIDE, cached_kernel

_RESCALE_ABOVE = 1e100  # well short of overflow


@dataclass
class Reduction:
    """The kernel's input and workspace, and its result `pmfs`."""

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
    pmfs: FloatMatrix
    """The stationary distributions up to a factor, as [point, state]."""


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
            fraction = row[count] / total
            if fraction > 0.0:
                for j in range(count):
                    row[j] += fraction * onward[j]
    return 0


def solve(run: Reduction) -> None:
    """Reduce the band and substitute back, for each point."""
    for point in range(run.points):
        _fill(run, point)
        first, pmf = _reduce(run), run.pmfs[point]
        pmf[first] = 1.0
        for state in range(first + 1, run.size):
            for gap in range(1, min(run.up, state) + 1):
                pmf[state] += pmf[state - gap] * run.band[state - gap, run.down + gap]
            pmf[state] /= run.leaving[state]
            if pmf[state] > _RESCALE_ABOVE:
                for earlier in range(state + 1):
                    pmf[earlier] /= pmf[state]


class StateReduction:
    """Finds a region's stationary distribution, for many sets of rates."""

    def __init__(self, network: ObservedNetwork, region: Region) -> None:
        self._moves = moves = region.moves
        gaps = (moves - np.arange(len(moves))[:, None])[moves >= 0]
        self._up, self._down = int(gaps.max(initial=0)), int(-gaps.min(initial=0))
        row_work = costs.REDUCTION_ROW + costs.REDUCTION_ENTRY * self._down
        self._work = len(moves) * (costs.REDUCTION_STATE + self._up * row_work)
        self._sources, self._channels = np.nonzero(moves <= OUTSIDE)
        self._faces = np.eye(2 * len(network.species) + 1)[
            OUTSIDE - moves[self._sources, self._channels]
        ]
        _require_one_class(network, region)

    def __call__(self, rates: Any, limits: KernelLimits) -> tuple[sdk.Array, sdk.Array, sdk.Array]:
        """For each point: the pmf, the mass beside each face, and the work."""
        points, channels, size = rates.shape
        pmfs: Any = np.zeros((points, size))
        if self._work > limits.most_work:
            return pmfs, np.zeros((points, self._faces.shape[1])), np.full(points, np.inf)
        band = np.empty((size, self._up + self._down + 1))
        sizes, leaving = (points, size, channels, self._up, self._down), np.ones(size)
        cached_kernel(solve)(
            Reduction(*sizes, self._moves, rates, limits.stop, band, leaving, pmfs)
        )
        with np.errstate(invalid="ignore"):
            pmfs = np.nan_to_num(pmfs / pmfs.sum(axis=1, keepdims=True))
        edge = pmfs[:, self._sources] * (rates[:, self._channels, self._sources] > 0)
        return pmfs, edge @ self._faces, np.full(points, self._work)


def _require_one_class(network: ObservedNetwork, region: Region) -> None:
    """Refuse several closed classes, not counting single states that the box has cut off."""
    live = (network.rates(network.trial_points, region.states) > 0).any(axis=0).T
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
