"""The likelihood of individuals that are seen once. One law at each time serves them all."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssfw import sdk
from ssfw_plugins._lib.master_equation.likelihood.emission import Emission
from ssfw_plugins._lib.master_equation.likelihood.region import Start, agrees, distinct, explore
from ssfw_plugins._lib.master_equation.likelihood.steady import Steady
from ssfw_plugins._lib.master_equation.likelihood.steps import (
    Limits,
    Outcome,
    Step,
    pack,
    run_forward,
    valid_states,
)
from ssfw_plugins._lib.master_equation.likelihood.system import System
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge

_LEFT_OUT = 1e-100  # of the sum over ticks
_LOST = 1e-3
_MOST_PAIRS, _AT_ONCE = 2**24, 2**20


class Cells:
    """The distinct rows of some snapshots, and the box that holds them and the start."""

    def __init__(self, system: System) -> None:
        question = system.question
        self.times, moments = np.unique(question.times, return_inverse=True)
        self.rows, codes = distinct(np.column_stack([moments, question.values]))
        self.moments, self.seen = moments[self.rows], question.values[self.rows]
        self.counts = np.bincount(codes)
        corners = [system.start[0], system.anchors(self.seen)]
        if question.steady_state:  # too little might lead toward another stable state to show it
            wells = sdk.stable_states(question.model, system.species)
            corners += [np.array([[each.get(n, np.nan) for n in system.species]]) for each in wells]
        self.inner = np.array([end(np.vstack(corners), axis=0) for end in (np.nanmin, np.nanmax)])


class Snapshots:
    """`searched` is how many states it took to lay them out, and `size` the numbers for a point."""

    def __init__(self, system: System, cells: Cells, levels: Indices, limit: int) -> None:
        self._system, self._cells, self._faces = system, cells, levels.size + 1
        self._start, steady = Start(system, levels, limit), system.question.steady_state
        box = system.box(cells.inner, levels)
        region = explore(system, self._start.states, box, limit, banded=steady)
        self._states, size = np.asfortranarray(region.states, float), len(region.states)
        self.searched = region.searched
        if steady:
            self._steady = Steady(system, region, self._faces)
        else:
            first, *others = np.diff(cells.times, prepend=0)
            same = np.arange(size)
            later = (Step(duration, region, same, False) for duration in others)
            self._steps = pack([Step(first, region, region.entries, True), *later])[0]

        # States that the observations cannot tell apart are pooled.
        firsts, pools = distinct(region.states[:, system.observed])
        self._pooling = sparse.csr_array((np.ones(size), (pools, np.arange(size))))
        rows, kinds = self._pairs(region.states[firsts])
        self._emission = Emission(system, cells.seen, rows, region.states[firsts[kinds]])
        self._places = kinds * cells.times.size + cells.moments[rows]
        self.size = size * (len(system.channels) + 2 * cells.times.size) + 3 * rows.size
        if fixed := self._emission.fixed:
            shape = (len(cells.seen), firsts.size * cells.times.size)
            self._matrix = sparse.csr_array((fixed[0][0], (rows, self._places)), shape)
            self._matrix.eliminate_zeros()
            self.size -= 3 * rows.size
        if self.size > 4 * _MOST_PAIRS:
            raise TooLarge("it needs too many states")

    def __call__(self, points: sdk.Array, limits: Limits) -> Outcome:
        cells, (laws, leaks, work) = self._cells, self._laws(points, limits)
        pooled = (self._pooling @ laws.T.reshape(laws.shape[2], -1)).reshape(-1, len(points))
        weights, largest = self._emission(points)
        if self._emission.fixed:
            chances = (self._matrix @ pooled).T
        else:
            chances = np.add.reduceat(weights * pooled[self._places].T, self._emission.firsts, 1)
        with np.errstate(all="ignore"):
            logs = (np.log(chances) + largest) @ cells.counts
            scales = cells.counts / np.maximum(chances, 1e-290)
            leaks = (leaks[:, cells.moments] * scales[..., None]).sum(axis=1)
        if not self._system.question.steady_state:
            leaks[:, -1] += _LEFT_OUT * (scales * (chances > 0)).sum(axis=1)
        return Outcome(logs, leaks, work + self._emission.work, cells.rows[chances.argmin(axis=1)])

    def replicate(
        self, point: sdk.Array, limits: Limits, rng: np.random.Generator
    ) -> sdk.Array | None:
        """New data at the same times, as [row, column]. None if much of the law is outside."""
        question, (laws,) = self._system.question, self._laws(point[None], limits)[0]
        if laws.sum(axis=1).min() < 1 - _LOST:
            return None
        sizes = np.bincount(self._cells.moments, self._cells.counts).astype(int)
        picks = [rng.choice(p.size, n, p=p / p.sum()) for p, n in zip(laws, sizes, strict=True)]
        values = self._system.values(self._states, point)[np.concatenate(picks)]
        known = {**question.model.parameters, **dict(zip(question.priors, point, strict=True))}
        noises = (question.noise.of(name).at(known) for name in question.observables)
        try:
            return np.transpose([n.observe(v, rng) for n, v in zip(noises, values.T, strict=True)])
        except ValueError:  # such as a negative mean of a count
            return None

    def _laws(self, points: sdk.Array, limits: Limits) -> tuple[Any, Any, Any]:
        """As [point, time, state], with the leaks as [point, time, face], and the work."""
        rates, steady = self._system.rates(points, self._states), self._system.question.steady_state
        valid = valid_states(rates)
        if steady:
            if valid is not None:
                rates = np.where((rates > 0) & (rates < np.inf), rates, 0)
            laws, leaks, work = self._steady(rates, limits)
            if valid is not None:  # sooner or later, each path would fail
                laws *= (laws * ~valid).sum(axis=1, keepdims=True) < 1e-12
            return laws[:, None], leaks[:, None], work
        if valid is not None:
            rates = np.where(valid[:, None], rates, 0)
        initial, lost = self._start(points)
        limits = replace(limits, precision=_LEFT_OUT)
        run = run_forward(self._steps, rates, initial, None, self._faces, limits)
        laws = run.laws.reshape(len(points), self._cells.times.size, -1)
        leaks = run.leaks.cumsum(axis=1) + lost[:, None]
        return laws if valid is None else laws * valid[:, None], leaks, run.work

    def _pairs(self, states: Indices) -> tuple[Indices, Indices]:
        """Each row with each of the states that its exact values allow, and with one at least."""
        values = self._system.values(states)
        exact = np.where(self._system.exact, self._cells.seen, np.nan)
        found, count, stride = [], 0, max(_AT_ONCE // len(states), 1)
        for first in range(0, len(exact), stride):
            allowed = agrees(values, exact[first : first + stride, None])
            allowed[:, 0] |= ~allowed.any(axis=1)
            found.append(np.argwhere(allowed) + np.array([first, 0]))
            if (count := count + len(found[-1])) > _MOST_PAIRS:
                raise TooLarge("it needs too many states")
        rows, kinds = np.concatenate(found).T
        return rows, kinds
