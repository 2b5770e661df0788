"""The likelihood of time series that share a model, with a region between each two rows.

It is the product over rows k of P(y_k | y_1, ..., y_(k-1)), from the forward algorithm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.master_equation import intervals
from ssfw_plugins._lib.master_equation.hidden_markov import Emission, InitialDistribution
from ssfw_plugins._lib.master_equation.intervals import BoxResult, Interval, KernelLimits
from ssfw_plugins._lib.master_equation.observed import ObservedNetwork
from ssfw_plugins._lib.master_equation.region import Endpoint, Region, agrees, distinct, explore
from ssfw_plugins._lib.master_equation.search import IMPOSSIBLE
from ssfw_plugins._lib.master_equation.space import Indices

_INTERVAL_STATES = 100  # laying out an interval takes as long as searching so many states


class SeriesLikelihood:
    """The likelihood of time series on the boxes of `levels`.

    `searched` is how many states it took to lay them out, and `size` is the floats for each point.
    """

    def __init__(
        self, network: ObservedNetwork, parts: Sequence[sdk.Inference], levels: Indices, limit: int
    ) -> None:
        self._network, self._levels, self._limit = network, levels, limit
        self.species = network.species
        self._start, self.searched = InitialDistribution(network, levels, limit), 0
        regions: dict[Any, Region] = {}
        self._list = [step for part in parts for step in self._steps_of(part, regions)]
        self._steps, states = intervals.pack(self._list)
        self._states = states.astype(float)
        # Each step's states, as places among those of the regions.
        sizes = np.diff(self._steps.first_pmfs)
        rows = np.repeat(np.arange(sizes.size), sizes)
        shifts = self._steps.first_states[self._steps.regions] - self._steps.first_pmfs[:-1]
        self._members = np.arange(rows.size) + shifts[rows]
        states = states[self._members]
        firsts, self._pairs = distinct(np.column_stack([rows, states[:, network.observed]]))
        seen = np.concatenate([part.values for part in parts])
        self._emission = Emission(network, seen, rows[firsts], states[firsts])
        self._open = [
            not s.restarts and (s.entries != IMPOSSIBLE).sum() > 1 for s in self._list[1:]
        ]
        self.size = rows.size * (len(network.channels) + 3)

    def __call__(self, points: sdk.Array, limits: KernelLimits) -> BoxResult:
        run, lost, largest = self._forward(points, limits)
        run.leaks[:, self._steps.restarts > 0] += lost[:, None] * self._begun(run)
        with np.errstate(all="ignore"):
            logs = (np.log(run.evidences) + largest).sum(axis=1)
            # What has leaked may also be what the next row needs, unless this one fixes the state.
            evidence = run.evidences.copy()
            evidence[:, :-1] *= np.where(self._open, run.evidences[:, 1:], 1)
            leaks = np.where(run.leaks > 0, run.leaks / evidence[..., None], 0).sum(axis=1)
        return BoxResult(logs, leaks, run.work + self._emission.work, run.evidences.argmin(axis=1))

    def smoothed(
        self, points: sdk.Array, limits: KernelLimits
    ) -> Iterator[tuple[Indices, sdk.Array]]:
        """For one series, from its last row back: the states, and their smoothing pmf.

        That is their distribution given all the rows, by the backward algorithm, summed over the
        points.
        """
        run, firsts = self._forward(points, limits)[0], self._steps.first_pmfs
        fine = replace(limits, precision=1e-60)
        future = np.ones((len(points), firsts[-1] - firsts[-2]))
        for index, step in reversed([*enumerate(self._list)]):
            own = slice(firsts[index], firsts[index + 1])
            pmfs = run.pmfs[:, own] * future
            pmfs /= np.maximum(pmfs.sum(axis=1, keepdims=True), 1e-300)
            yield step.region.states, pmfs.sum(axis=0)
            future = future * run.weights[:, own]
            future /= np.maximum(future.max(axis=1, keepdims=True), 1e-300)
            one = intervals.only(self._steps, index)
            earlier = intervals.run_forward(one, run.rates, future, None, fine, backward=True)
            future = earlier.pmfs[:, np.maximum(step.entries, 0)] * (step.entries >= 0)

    def _begun(self, run: Any) -> Any:
        """Which series the kernel came to. It stops at the first row that has probability 0."""
        before = np.column_stack([np.ones(run.points), run.evidences[:, :-1]])
        return before[:, self._steps.restarts > 0, None] > 0

    def _forward(self, points: sdk.Array, limits: KernelLimits) -> tuple[Any, sdk.Array, sdk.Array]:
        """The kernel's state, the initial mass past each face, and each row's log scale."""
        rates = self._network.rates(points, self._states)
        (initial, lost), (weights, largest) = self._start(points), self._emission(points)
        weights = weights[:, self._pairs]
        if (
            valid := intervals.valid_states(rates)
        ) is not None:  # a path that gets there has no weight
            rates, weights = np.where(valid[:, None], rates, 0), weights * valid[:, self._members]
        return intervals.run_forward(self._steps, rates, initial, weights, limits), lost, largest

    def _steps_of(self, part: sdk.Inference, regions: dict[Any, Region]) -> Iterator[Interval]:
        """The intervals of one series. `regions` keeps those that can be used again."""
        network, exact = self._network, np.where(self._network.exact, part.values, np.nan)
        later = np.where(network.counted, exact, _filled(exact[::-1])[::-1])
        states, possible = self._start.states, np.ones(len(self._start.states), bool)
        spans = zip(np.diff(part.times, prepend=0), self._inner_boxes(part), strict=True)
        for index, (duration, inner) in enumerate(spans):
            sdk.check_time()
            starts = states[possible] * ~network.counters
            firsts, merged = distinct(starts) if network.counters.any() else (slice(None),) * 2
            starts, box = starts[firsts], network.box(inner, self._levels)
            endpoint = Endpoint(exact[index], later[index])
            key = tuple(each.tobytes() for each in (starts, box, endpoint.now, endpoint.later))
            if key not in regions:
                regions[key] = self._region(starts, box, endpoint)
            region = regions[key]
            self.searched += region.searched + _INTERVAL_STATES
            entries = np.full(len(states), IMPOSSIBLE)
            entries[possible] = region.entries[merged]
            yield Interval(duration, region, entries, index == 0)
            states = region.states
            possible = agrees(network.values(states), endpoint.now)

    def _region(self, starts: Indices, box: Indices, endpoint: Endpoint) -> Region:
        network, left = self._network, self._limit - self.searched - _INTERVAL_STATES
        region = explore(network, starts, box, left, endpoint if network.exact.any() else None)
        if len(region.states):
            return region
        # Nothing leads to the data. A state that no start enters keeps the arrays from being empty.
        return replace(
            region, states=box[:1], moves=np.full((1, len(network.channels)), IMPOSSIBLE)
        )

    def _inner_boxes(self, part: sdk.Inference) -> sdk.Array:
        """For each interval, the box between the counts seen last before it and first after."""
        network, ends = self._network, self._network.start[0]
        anchors = network.anchors(part.values)
        after = _filled(anchors[::-1])[::-1]
        lows, highs = (_filled(np.vstack([end, anchors]))[:-1] * ~network.counters for end in ends)
        return np.stack([np.fmin(lows, after), np.fmax(highs, after)], axis=1)


def _filled(rows: sdk.Array) -> sdk.Array:
    """The rows, with each NaN replaced by the last number above it."""
    places = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None])
    return np.take_along_axis(rows, np.maximum.accumulate(places), axis=0)
