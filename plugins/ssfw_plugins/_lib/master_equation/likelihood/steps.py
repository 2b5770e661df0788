"""Pack regions and spans of time for the kernel, and run it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.likelihood.region import Region, kernel
from ssfw_plugins._lib.master_equation.likelihood.uniformisation import Forward, Steps, forward
from ssfw_plugins._lib.master_equation.search import OUTSIDE
from ssfw_plugins._lib.master_equation.space import Indices


@dataclass(frozen=True)
class Limits:
    precision: float
    most_work: float
    stop: Any


@dataclass(frozen=True)
class Outcome:
    """For each point. Its work is infinite if it was given up."""

    logs: sdk.Array
    leaks: sdk.Array
    """As [point, face]: about the most that the likelihood lacks, as a share of itself."""
    work: sdk.Array
    unlikeliest: Indices
    """A row of the data that has no chance, where the likelihood is 0."""


@dataclass(frozen=True)
class Step:
    duration: float
    region: Region
    entries: Indices
    restarts: bool


def pack(steps: Sequence[Step]) -> tuple[Any, Indices]:
    """Returns the `Steps`, and the states of their regions in turn."""
    regions = {id(step.region): step.region for step in steps}
    entries = {id(step.entries): step.entries for step in steps}
    numbers = {key: number for number, key in enumerate(regions)}
    offsets = dict(zip(entries, _firsts([*entries.values()]).tolist(), strict=False))
    runs = [_runs(region.moves) for region in regions.values()]
    exits = [_exits(region.moves) for region in regions.values()]
    states = [region.states for region in regions.values()]
    work = [
        costs.UNIFORMISATION_STEP
        + costs.UNIFORMISATION_RUN * len(own)
        + costs.UNIFORMISATION_EXIT * len(out)
        + costs.UNIFORMISATION_ENTRY * (2 * len(inside) + own[:, 3].sum())
        for own, out, inside in zip(runs, exits, states, strict=True)
    ]
    packed = Steps(
        count=len(steps),
        durations=np.array([step.duration for step in steps], float),
        regions=np.array([numbers[id(step.region)] for step in steps]),
        restarts=np.array([step.restarts for step in steps], np.int64),
        first_entries=np.array([offsets[id(step.entries)] for step in steps]),
        entries=np.concatenate([*entries.values()]),
        first_laws=_firsts([step.region.states for step in steps]),
        first_states=_firsts(states),
        first_runs=_firsts(runs),
        first_exits=_firsts(exits),
        runs=np.concatenate(runs),
        exits=np.concatenate(exits),
        tick_work=np.array(work),
    )
    return packed, np.asfortranarray(np.concatenate(states))


def only(steps: Any, step: int) -> Steps:
    """One of the steps, which begins from a law on its own region."""
    size = steps.first_laws[step + 1] - steps.first_laws[step]
    own = {name: getattr(steps, name)[step:] for name in ("durations", "regions")}
    ends = np.array([0, size])
    found: Steps = replace(
        steps, count=1, restarts=np.ones(1, np.int64), first_entries=ends,
        entries=np.arange(size), first_laws=ends, **own,
    )  # fmt: skip
    return found


def valid_states(rates: sdk.Array) -> Any:
    """Where every rate is a number of 0 or more, as [point, state]; or None if that is all over."""
    if rates.min(initial=0) >= 0 and rates.max(initial=0) < np.inf:
        return None
    return ((rates >= 0) & (rates < np.inf)).all(axis=1)


def run_forward(
    steps: Any,
    rates: sdk.Array,
    initial: sdk.Array,
    weights: sdk.Array | None,
    faces: int,
    limits: Limits,
    *,
    backward: bool = False,
) -> Any:
    """Returns the kernel's state. A single row of `initial` or `weights` serves every point."""
    points, largest = len(rates), np.diff(steps.first_states).max()

    def for_each(rows: sdk.Array) -> sdk.Array:
        return np.ascontiguousarray(np.repeat(rows, points // len(rows), axis=0))

    run = Forward(
        steps=steps,
        points=points,
        channels=rates.shape[1],
        starts=initial.shape[1],
        rates=rates,
        initial=for_each(initial),
        weights=for_each(initial if weights is None else weights),
        weighted=weights is not None,
        backward=backward,
        precision=limits.precision,
        most_work=limits.most_work,
        stop=limits.stop,
        laws=np.zeros((points, steps.first_laws[-1])),
        chances=np.zeros((points, steps.count)),
        leaks=np.zeros((points, steps.count, faces)),
        work=np.zeros(points),
        term=np.empty(largest),
        scaled=np.empty(largest),
        stays=np.empty(largest),
        exposures=np.zeros(len(steps.exits)),
    )
    kernel(forward)(run)
    return run


def _firsts(parts: Sequence[Any]) -> Indices:
    return np.cumsum([0, *map(len, parts)])


def _runs(moves: Indices) -> Indices:
    channels, sources = np.nonzero(moves.T >= 0)
    table = np.column_stack([channels, sources, moves[sources, channels]])
    firsts = np.flatnonzero((np.diff(table, axis=0, prepend=[[-1] * 3]) != [0, 1, 1]).any(axis=1))
    return np.column_stack([table[firsts], np.diff(firsts, append=len(table))])


def _exits(moves: Indices) -> Indices:
    sources, channels = np.nonzero(moves <= OUTSIDE)
    return np.column_stack([channels, sources, OUTSIDE - moves[sources, channels]])
