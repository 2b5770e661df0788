"""The states in a box that lie between some starts and an observation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Final

import numpy as np

import ssfw
from ssfw import sdk
from ssfw.kernel import IntMatrix, Ints
from ssfw_plugins._lib.master_equation.likelihood.system import System
from ssfw_plugins._lib.master_equation.search import (
    EMPTY,
    IMPOSSIBLE,
    OUTSIDE,
    Search,
    breadth_first,
)
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Aim:
    """The exact values that are seen at the end, and at the earliest from then on. NaN is none."""

    now: sdk.Array
    later: sdk.Array


@dataclass(frozen=True)
class Region:
    """A place is a state's number, `OUTSIDE - face`, or IMPOSSIBLE where the data rule it out.

    The faces are the lower bounds of the species, then the upper ones, and last any other way out.
    """

    states: Indices
    """As [state, species]."""
    moves: Indices
    """The place that each channel leads to, as [state, channel]."""
    entries: Indices
    """The place of each start."""
    searched: int


@dataclass
class Flood:
    neighbours: IntMatrix
    """As [state, channel], and negative where there is none."""
    channels: Final[int]
    marks: Ints
    queue: Ints
    """It begins with the `found` states that are marked."""
    found: int


def flood(state: Flood) -> None:
    done = 0
    while done < state.found:
        for channel in range(state.channels):
            other = state.neighbours[state.queue[done], channel]
            if other >= 0 and not state.marks[other]:
                state.marks[other], state.queue[state.found] = 1, other
                state.found += 1
        done += 1


@cache
def kernel(entry: Callable[[Any], None]) -> Callable[[Any], None]:
    """These kernels serve every model, and are called far more often than they can be built."""
    return sdk.build_kernel(entry)


def distinct(rows: Any) -> tuple[Indices, Indices]:
    """The first of each distinct row, in sorted order, and each row's number among those."""
    codes = np.zeros(len(rows), np.int64)
    for column in rows.T:
        values, digits = np.unique(column, return_inverse=True)
        codes = np.unique(codes * values.size + digits, return_inverse=True)[1]
    return np.unique(codes, return_index=True)[1], codes


def agrees(values: Any, seen: Any) -> Any:
    """Whether exact observations match, along the last axis. NaN matches anything."""
    return ~(np.abs(values - seen) > _ROUNDING * np.abs(seen)).any(axis=-1)


def explore(
    system: System,
    starts: Indices,
    box: Indices,
    limit: int,
    aim: Aim | None = None,
    *,
    banded: bool = False,
) -> Region:
    """Its order makes long runs of neighbours; or, if `banded`, keeps all neighbours close."""
    outside = np.hstack([starts < box[0], starts > box[1]])
    inside = ~outside.any(axis=1)
    counts, targets = _search(system, starts[inside], box, limit)
    rates = system.rates(system.probes, counts)
    live = (rates > 0).any(axis=0).T & (targets != IMPOSSIBLE)
    if aim:
        values = system.values(counts)
        targets = np.where(_overshoots(system, values, aim.later), IMPOSSIBLE, targets)
        live &= targets != IMPOSSIBLE
    onward = np.where(live, targets, IMPOSSIBLE)
    kept = reached = _reach(onward, np.arange(len(counts)) < inside.sum())
    _require_valid(system, counts, rates, reached)
    if aim:
        backward = np.full_like(onward, IMPOSSIBLE)
        sources, channels = np.nonzero(onward >= 0)
        backward[onward[sources, channels], channels] = sources
        kept = reached & _reach(backward, agrees(values, aim.now) | (onward <= OUTSIDE).any(axis=1))

    order = np.flatnonzero(kept)
    if order.size:
        axes = np.argsort(np.ptp(counts[order], axis=0) * (1 if banded else -1), kind="stable")
        order = order[np.lexsort(counts[order].T[axes])]
    places = np.where(reached, IMPOSSIBLE, OUTSIDE - box.size)
    places[order] = np.arange(order.size)
    entries = OUTSIDE - outside.argmax(axis=1)
    entries[inside] = places[: inside.sum()]
    moves = np.where(targets[order] >= 0, places[np.maximum(targets[order], 0)], targets[order])
    return Region(counts[order], moves, entries, len(counts))


def _overshoots(system: System, values: sdk.Array, later: sdk.Array) -> Any:
    """Which firings take a quantity that moves one way only past its next observation."""
    effects = system.effects
    signs = (effects >= 0).all(axis=0) * 1.0 - (effects <= 0).all(axis=0)
    beyond = signs * (values[:, None] + effects - later)
    return (beyond > _ROUNDING * (np.abs(later) + np.abs(effects))).any(axis=-1)


def _require_valid(system: System, counts: Indices, rates: sdk.Array, reached: Any) -> None:
    invalid = ~((rates >= 0) & (rates < np.inf)).any(axis=0) & reached
    for channel, state in np.argwhere(invalid)[:1]:
        shown = ", ".join(f"{n} = {x}" for n, x in zip(system.species, counts[state], strict=True))
        raise ssfw.Declined(
            f"reaction {sdk.quote(system.channels[channel].name)} has the propensity "
            f"{rates[0, channel, state]:.6g} in the state {shown}, which can be reached"
        )


def _reach(neighbours: Indices, marked: Any) -> Any:
    first, marks = np.flatnonzero(marked), marked.astype(np.int64)
    queue = np.concatenate([first, np.empty(marks.size - first.size, np.int64)])
    kernel(flood)(Flood(neighbours, neighbours.shape[1], marks, queue, first.size))
    return marks > 0


def _search(system: System, starts: Indices, box: Indices, limit: int) -> tuple[Indices, Indices]:
    (channels, species), low, high = system.changes.shape, *box
    capacity = min(limit, system.max_states, math.prod((high - low + 1).tolist()))
    if len(starts) > capacity:
        raise TooLarge("it needs too many states")
    states = np.empty((capacity + 2, species), np.int64)
    states[: len(starts)] = starts
    slots = np.full(2 ** (2 * capacity).bit_length() * 2, EMPTY, np.int64)
    search = Search(
        species=species, reactions=channels, low=low, high=high, reactants=system.reactants,
        changes=system.changes, states=states, found=len(starts), capacity=capacity,
        targets=np.empty((capacity + 1, channels), np.int64), slots=slots, slot_count=slots.size,
    )  # fmt: skip
    search.run(kernel(breadth_first), sdk.check_time)
    if search.found > capacity:
        raise TooLarge("it needs too many states")
    return states[: search.found], np.asarray(search.targets)[: search.found]


class Start:
    """The initial states in a box, and their law."""

    def __init__(self, system: System, levels: Indices, limit: int) -> None:
        ends, free = system.start
        self._system, self._box = system, np.where(free, system.box(ends, levels), ends)
        sizes = self._box[1] - self._box[0] + 1
        if math.prod(sizes.tolist()) > min(limit, system.max_states):
            raise TooLarge("it needs too many states")
        self.states = np.indices(sizes).reshape(sizes.size, -1).T + self._box[0]
        self._fixed = self._law(system.given) if system.fixed_start else None

    def __call__(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The law as [point, state], and what lies past each face. One point may stand for all."""
        return self._fixed or self._law(points)

    def _law(self, points: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        law, leaks = np.ones((len(points), 1)), np.zeros((len(points), self._box.size + 1))
        for species, (low, high) in enumerate(self._box.T):
            below = self._system.below_at_start(points, species, np.arange(low - 1, high + 1))
            below = np.nan_to_num(below)
            law = (law[:, :, None] * np.diff(below)[:, None]).reshape(len(points), -1)
            leaks[:, species] = below[:, 0] * (low > 0)
            leaks[:, species + self._box.shape[1]] = 1 - below[:, -1]
        return law, leaks
