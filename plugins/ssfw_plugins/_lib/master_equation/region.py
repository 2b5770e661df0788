"""The states in a box that lie between some starts and an observation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Final

import numpy as np

from ssfw import sdk
from ssfw.kernel import IntMatrix, Ints
from ssfw_plugins._lib.master_equation.observed import ObservedNetwork
from ssfw_plugins._lib.master_equation.search import IMPOSSIBLE, OUTSIDE, cached_kernel
from ssfw_plugins._lib.master_equation.space import Indices

_ROUNDING = 1e-9  # relative; an exact observation may differ by this from a formula's value


@dataclass(frozen=True)
class Endpoint:
    """The exact observations at an interval's end, and each column's next. NaN is none."""

    now: sdk.Array
    later: sdk.Array


@dataclass(frozen=True)
class Region:
    """The states of a box that matter, and the transitions between them.

    A *place* is a state's number, `OUTSIDE - face`, or `IMPOSSIBLE` where the data rule it out. The
    faces are the lower bounds of the species, then the upper ones, and last any other way out.
    """

    states: Indices
    """The counts, as [state, species]."""
    moves: Indices
    """The place that each channel leads to, as [state, channel]."""
    entries: Indices
    """The place of each start."""
    searched: int
    """How many states were enumerated to find these."""


@dataclass
class FloodFill:
    """A directed graph, and the states that are marked as reached so far."""

    neighbours: IntMatrix
    """The next state as [state, channel], which is negative where there is none."""
    channels: Final[int]
    marks: Ints
    queue: Ints
    """It begins with the `found` states that are marked."""
    found: int


def flood_fill(state: FloodFill) -> None:
    """Mark every state that the marked ones lead to."""
    done = 0
    while done < state.found:
        for channel in range(state.channels):
            other = state.neighbours[state.queue[done], channel]
            if other >= 0 and not state.marks[other]:
                state.marks[other], state.queue[state.found] = 1, other
                state.found += 1
        done += 1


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
    network: ObservedNetwork,
    starts: Indices,
    box: Indices,
    limit: int,
    endpoint: Endpoint | None = None,
) -> Region:
    """The states in `box` that `starts` lead to, and that can lead to `endpoint` or leave.

    They are ordered for the kernel that will use them: with long runs of consecutive transitions
    for uniformisation, and with a narrow band for state reduction.
    """
    outside = np.hstack([starts < box[0], starts > box[1]])
    inside = ~outside.any(axis=1)
    capacity = min(limit, network.max_states, math.prod((box[1] - box[0] + 1).tolist()))
    counts, targets = network.search(starts[inside], box, capacity, sdk.check_time)
    rates = network.rates(network.trial_points, counts)
    live = (rates > 0).any(axis=0).T & (targets != IMPOSSIBLE)
    if endpoint:
        values = network.values(counts)
        targets = np.where(_overshoots(network, values, endpoint.later), IMPOSSIBLE, targets)
        live &= targets != IMPOSSIBLE
    onward = np.where(live, targets, IMPOSSIBLE)
    kept = reached = _reach(onward, np.arange(len(counts)) < inside.sum())
    for channel, state in np.argwhere(~((rates >= 0) & (rates < np.inf)).any(axis=0) & reached)[:1]:
        raise network.invalid_rate(channel, rates[0, channel, state], counts[state])
    if endpoint:
        backward = np.full_like(onward, IMPOSSIBLE)
        sources, channels = np.nonzero(onward >= 0)
        backward[onward[sources, channels], channels] = sources
        kept = reached & _reach(
            backward, agrees(values, endpoint.now) | (onward <= OUTSIDE).any(axis=1)
        )

    order = np.flatnonzero(kept)
    if order.size:
        spans = np.ptp(counts[order], axis=0)
        axes = np.argsort(spans if network.question.steady_state else -spans, kind="stable")
        order = order[np.lexsort(counts[order].T[axes])]
    places = np.where(reached, IMPOSSIBLE, OUTSIDE - box.size)
    places[order] = np.arange(order.size)
    entries = OUTSIDE - outside.argmax(axis=1)
    entries[inside] = places[: inside.sum()]
    moves = np.where(targets[order] >= 0, places[np.maximum(targets[order], 0)], targets[order])
    return Region(counts[order], moves, entries, len(counts))


def _overshoots(network: ObservedNetwork, values: sdk.Array, later: sdk.Array) -> Any:
    """Which firings take a quantity that moves one way only past its next observation."""
    effects = network.effects
    signs = (effects >= 0).all(axis=0) * 1.0 - (effects <= 0).all(axis=0)
    beyond = signs * (values[:, None] + effects - later)
    return (beyond > _ROUNDING * (np.abs(later) + np.abs(effects))).any(axis=-1)


def _reach(neighbours: Indices, marked: Any) -> Any:
    """Which states the `marked` ones lead to."""
    first, marks = np.flatnonzero(marked), marked.astype(np.int64)
    queue = np.concatenate([first, np.empty(marks.size - first.size, np.int64)])
    cached_kernel(flood_fill)(FloodFill(neighbours, neighbours.shape[1], marks, queue, first.size))
    return marks > 0
