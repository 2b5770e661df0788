"""The likelihood of series that share a model, with a region for each span between two rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.master_equation.likelihood.emission import Emission
from ssfw_plugins._lib.master_equation.likelihood.region import (
    Aim,
    Region,
    Start,
    agrees,
    distinct,
    explore,
)
from ssfw_plugins._lib.master_equation.likelihood.steps import (
    Limits,
    Outcome,
    Step,
    only,
    pack,
    run_forward,
    valid_states,
)
from ssfw_plugins._lib.master_equation.likelihood.system import System
from ssfw_plugins._lib.master_equation.search import IMPOSSIBLE
from ssfw_plugins._lib.master_equation.space import Indices

_STEP_STATES = 100  # laying out a step takes as long as searching so many states


class Series:
    """`searched` is how many states it took to lay them out, and `size` the numbers for a point."""

    def __init__(
        self, system: System, parts: Sequence[sdk.Inference], levels: Indices, limit: int
    ) -> None:
        self._system, self._levels, self._limit = system, levels, limit
        self.species = system.species
        self._start, self.searched = Start(system, levels, limit), 0
        regions: dict[Any, Region] = {}
        self._list = [step for part in parts for step in self._steps_of(part, regions)]
        self._steps, states = pack(self._list)
        self._states = states.astype(float)
        # Each step's states, as places among those of the regions.
        sizes = np.diff(self._steps.first_laws)
        rows = np.repeat(np.arange(sizes.size), sizes)
        shifts = self._steps.first_states[self._steps.regions] - self._steps.first_laws[:-1]
        self._members = np.arange(rows.size) + shifts[rows]
        states = states[self._members]
        firsts, self._pairs = distinct(np.column_stack([rows, states[:, system.observed]]))
        seen = np.concatenate([part.values for part in parts])
        self._emission = Emission(system, seen, rows[firsts], states[firsts])
        self._open = [
            not s.restarts and (s.entries != IMPOSSIBLE).sum() > 1 for s in self._list[1:]
        ]
        self.size = rows.size * (len(system.channels) + 3)

    def __call__(self, points: sdk.Array, limits: Limits) -> Outcome:
        run, lost, largest = self._forward(points, limits)
        run.leaks[:, self._steps.restarts > 0] += lost[:, None] * self._begun(run)
        with np.errstate(all="ignore"):
            logs = (np.log(run.chances) + largest).sum(axis=1)
            # What has leaked may also be what the next row needs, unless this one fixes the state.
            chances = run.chances.copy()
            chances[:, :-1] *= np.where(self._open, run.chances[:, 1:], 1)
            leaks = np.where(run.leaks > 0, run.leaks / chances[..., None], 0).sum(axis=1)
        return Outcome(logs, leaks, run.work + self._emission.work, run.chances.argmin(axis=1))

    def smoothed(self, points: sdk.Array, limits: Limits) -> Iterator[tuple[Indices, sdk.Array]]:
        """For one series, from its last row to its first: the states, and their law given all."""
        run, firsts = self._forward(points, limits)[0], self._steps.first_laws
        future = np.ones((len(points), firsts[-1] - firsts[-2]))
        for index, step in reversed([*enumerate(self._list)]):
            own = slice(firsts[index], firsts[index + 1])
            laws = run.laws[:, own] * future
            laws /= np.maximum(laws.sum(axis=1, keepdims=True), 1e-300)
            yield step.region.states, laws.sum(axis=0)
            future = future * run.weights[:, own]
            future /= np.maximum(future.max(axis=1, keepdims=True), 1e-300)
            earlier = run_forward(
                only(self._steps, index), run.rates, future, None, self._levels.size + 1,
                replace(limits, precision=1e-60), backward=True,
            )  # fmt: skip
            future = earlier.laws[:, np.maximum(step.entries, 0)] * (step.entries >= 0)

    def _begun(self, run: Any) -> Any:
        """Which series the kernel came to. It stops at the first row that has no chance."""
        before = np.column_stack([np.ones(run.points), run.chances[:, :-1]])
        return before[:, self._steps.restarts > 0, None] > 0

    def _forward(self, points: sdk.Array, limits: Limits) -> tuple[Any, sdk.Array, sdk.Array]:
        rates = self._system.rates(points, self._states)
        (initial, lost), (weights, largest) = self._start(points), self._emission(points)
        weights = weights[:, self._pairs]
        if (valid := valid_states(rates)) is not None:  # a path that gets there has no weight
            rates, weights = np.where(valid[:, None], rates, 0), weights * valid[:, self._members]
        faces = self._levels.size + 1
        return run_forward(self._steps, rates, initial, weights, faces, limits), lost, largest

    def _steps_of(self, part: sdk.Inference, regions: dict[Any, Region]) -> Iterator[Step]:
        system, exact = self._system, np.where(self._system.exact, part.values, np.nan)
        later = np.where(system.counted, exact, _filled(exact[::-1])[::-1])
        states, possible = self._start.states, np.ones(len(self._start.states), bool)
        spans = zip(np.diff(part.times, prepend=0), self._inner_boxes(part), strict=True)
        for index, (duration, inner) in enumerate(spans):
            sdk.check_time()
            starts = states[possible] * ~system.counters
            firsts, merged = distinct(starts) if system.counters.any() else (slice(None),) * 2
            starts, box = starts[firsts], system.box(inner, self._levels)
            aim = Aim(exact[index], later[index])
            key = tuple(each.tobytes() for each in (starts, box, aim.now, aim.later))
            if key not in regions:
                regions[key] = self._region(starts, box, aim)
            region = regions[key]
            self.searched += region.searched + _STEP_STATES
            entries = np.full(len(states), IMPOSSIBLE)
            entries[possible] = region.entries[merged]
            yield Step(duration, region, entries, index == 0)
            states = region.states
            possible = agrees(system.values(states), aim.now)

    def _region(self, starts: Indices, box: Indices, aim: Aim) -> Region:
        system, left = self._system, self._limit - self.searched - _STEP_STATES
        region = explore(system, starts, box, left, aim if system.exact.any() else None)
        if len(region.states):
            return region
        # Nothing leads to the data. A state that no start enters keeps the arrays from being empty.
        return replace(region, states=box[:1], moves=np.full((1, len(system.channels)), IMPOSSIBLE))

    def _inner_boxes(self, part: sdk.Inference) -> sdk.Array:
        """For each span, from what was last seen before it to what is first seen after it."""
        system, ends = self._system, self._system.start[0]
        anchors = system.anchors(part.values)
        after = _filled(anchors[::-1])[::-1]
        lows, highs = (_filled(np.vstack([end, anchors]))[:-1] * ~system.counters for end in ends)
        return np.stack([np.fmin(lows, after), np.fmax(highs, after)], axis=1)


def _filled(rows: sdk.Array) -> sdk.Array:
    """With each NaN replaced by the last number above it."""
    places = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None])
    return np.take_along_axis(rows, np.maximum.accumulate(places), axis=0)
