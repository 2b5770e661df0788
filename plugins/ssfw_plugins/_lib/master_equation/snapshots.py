"""The likelihood of independent individuals that are each seen once.

It is the product over individuals i of the sum over states x of p(t_i, x) g(y_i | x), with g the
density of the noise. So one solution p of the master equation is enough for them all.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssfw import sdk
from ssfw_plugins._lib.master_equation import intervals
from ssfw_plugins._lib.master_equation.hidden_markov import Emission, InitialDistribution
from ssfw_plugins._lib.master_equation.intervals import BoxResult, Interval, KernelLimits
from ssfw_plugins._lib.master_equation.observed import ObservedNetwork
from ssfw_plugins._lib.master_equation.region import agrees, distinct, explore
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge
from ssfw_plugins._lib.master_equation.state_reduction import StateReduction

_POISSON_TAIL = 1e-100  # left out of uniformisation; so small that an outlier keeps its digits
_MOST_LOST = 1e-3  # the mass outside the box past which replicated data would be distorted
_MOST_PAIRS = 2**24  # of a row and a state: 128 MB for each array
_PAIRS_AT_ONCE = 2**20  # bounds the memory of their comparison


class DistinctRows:
    """The distinct rows of some snapshots, and the box that holds them and the start."""

    def __init__(self, network: ObservedNetwork) -> None:
        question = network.question
        self.times, time_indices = np.unique(question.times, return_inverse=True)
        self.rows, codes = distinct(np.column_stack([time_indices, question.values]))
        self.time_indices, self.seen = time_indices[self.rows], question.values[self.rows]
        self.counts = np.bincount(codes)
        corners = [network.start[0], network.anchors(self.seen)]
        if question.steady_state:  # too little might lead toward another stable state to show it
            stable = sdk.stable_states(question.model, network.species)
            corners += [
                np.array([[each.get(n, np.nan) for n in network.species]]) for each in stable
            ]
        self.inner = np.array([end(np.vstack(corners), axis=0) for end in (np.nanmin, np.nanmax)])


class SnapshotLikelihood:
    """The likelihood of snapshots on the box of `levels`.

    `searched` is how many states it took to lay it out, and `size` is the floats for each point.
    """

    def __init__(
        self, network: ObservedNetwork, cells: DistinctRows, levels: Indices, limit: int
    ) -> None:
        self._network, self._cells = network, cells
        self._start, steady = (
            InitialDistribution(network, levels, limit),
            network.question.steady_state,
        )
        box = network.box(cells.inner, levels)
        region = explore(network, self._start.states, box, limit)
        self._states, size = np.asfortranarray(region.states, float), len(region.states)
        self.searched = region.searched
        if steady:
            self._steady = StateReduction(network, region)
        else:
            first, *others = np.diff(cells.times, prepend=0)
            same = np.arange(size)
            later = (Interval(duration, region, same, False) for duration in others)
            self._steps = intervals.pack([Interval(first, region, region.entries, True), *later])[0]

        # States that the observations cannot tell apart are pooled.
        firsts, pools = distinct(region.states[:, network.observed])
        self._pooling = sparse.csr_array((np.ones(size), (pools, np.arange(size))))
        rows, kinds = self._pairs(region.states[firsts])
        self._emission = Emission(network, cells.seen, rows, region.states[firsts[kinds]])
        self._places = kinds * cells.times.size + cells.time_indices[rows]
        self.size = size * (len(network.channels) + 2 * cells.times.size) + 3 * rows.size
        if fixed := self._emission.fixed:
            shape = (len(cells.seen), firsts.size * cells.times.size)
            self._matrix = sparse.csr_array((fixed[0][0], (rows, self._places)), shape)
            self._matrix.eliminate_zeros()
            self.size -= 3 * rows.size
        if self.size > 4 * _MOST_PAIRS:
            raise TooLarge("it needs too many states")

    def __call__(self, points: sdk.Array, limits: KernelLimits) -> BoxResult:
        cells, (pmfs, leaks, work) = self._cells, self._pmfs(points, limits)
        pooled = (self._pooling @ pmfs.T.reshape(pmfs.shape[2], -1)).reshape(-1, len(points))
        weights, largest = self._emission(points)
        if self._emission.fixed:
            probabilities = (self._matrix @ pooled).T
        else:
            probabilities = np.add.reduceat(
                weights * pooled[self._places].T, self._emission.firsts, 1
            )
        with np.errstate(all="ignore"):
            logs = (np.log(probabilities) + largest) @ cells.counts
            scales = cells.counts / np.maximum(probabilities, 1e-290)
            leaks = (leaks[:, cells.time_indices] * scales[..., None]).sum(axis=1)
        if not self._network.question.steady_state:
            leaks[:, -1] += _POISSON_TAIL * (scales * (probabilities > 0)).sum(axis=1)
        return BoxResult(
            logs, leaks, work + self._emission.work, cells.rows[probabilities.argmin(axis=1)]
        )

    def replicate(
        self, point: sdk.Array, limits: KernelLimits, rng: np.random.Generator
    ) -> sdk.Array | None:
        """New data at the same times, as [row, column]; or None if the box is too small."""
        question, (pmfs,) = self._network.question, self._pmfs(point[None], limits)[0]
        if pmfs.sum(axis=1).min() < 1 - _MOST_LOST:
            return None
        sizes = np.bincount(self._cells.time_indices, self._cells.counts).astype(int)
        picks = [rng.choice(p.size, n, p=p / p.sum()) for p, n in zip(pmfs, sizes, strict=True)]
        values = self._network.values(self._states, point)[np.concatenate(picks)]
        known = {**question.model.parameters, **dict(zip(question.priors, point, strict=True))}
        noises = (question.noise.of(name).at(known) for name in question.observables)
        try:
            return np.transpose([n.observe(v, rng) for n, v in zip(noises, values.T, strict=True)])
        except ValueError:  # such as a negative mean of a count
            return None

    def _pmfs(self, points: sdk.Array, limits: KernelLimits) -> tuple[Any, Any, Any]:
        """The pmfs as [point, time, state], the leaks as [point, time, face], and the work."""
        rates, steady = (
            self._network.rates(points, self._states),
            self._network.question.steady_state,
        )
        valid = intervals.valid_states(rates)
        if steady:
            if valid is not None:
                rates = np.where((rates > 0) & (rates < np.inf), rates, 0)
            pmfs, leaks, work = self._steady(rates, limits)
            if valid is not None:  # sooner or later, each path would fail
                pmfs *= (pmfs * ~valid).sum(axis=1, keepdims=True) < 1e-12
            return pmfs[:, None], leaks[:, None], work
        if valid is not None:
            rates = np.where(valid[:, None], rates, 0)
        initial, lost = self._start(points)
        limits = replace(limits, precision=_POISSON_TAIL)
        run = intervals.run_forward(self._steps, rates, initial, None, limits)
        pmfs = run.pmfs.reshape(len(points), self._cells.times.size, -1)
        leaks = run.leaks.cumsum(axis=1) + lost[:, None]
        return pmfs if valid is None else pmfs * valid[:, None], leaks, run.work

    def _pairs(self, states: Indices) -> tuple[Indices, Indices]:
        """Each row with each of the states that its exact values allow, and with one at least."""
        values = self._network.values(states)
        exact = np.where(self._network.exact, self._cells.seen, np.nan)
        found, count, stride = [], 0, max(_PAIRS_AT_ONCE // len(states), 1)
        for first in range(0, len(exact), stride):
            allowed = agrees(values, exact[first : first + stride, None])
            allowed[:, 0] |= ~allowed.any(axis=1)
            found.append(np.argwhere(allowed) + np.array([first, 0]))
            if (count := count + len(found[-1])) > _MOST_PAIRS:
                raise TooLarge("it needs too many states")
        rows, kinds = np.concatenate(found).T
        return rows, kinds
