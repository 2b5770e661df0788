"""Pack the intervals between observations into arrays for `uniformisation`, and run it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.region import Region
from ssfw_plugins._lib.master_equation.search import OUTSIDE, cached_kernel
from ssfw_plugins._lib.master_equation.space import Indices
from ssfw_plugins._lib.master_equation.uniformisation import Forward, Intervals, forward


@dataclass(frozen=True)
class KernelLimits:
    """The truncation of the Poisson sum, the most work for a point, and the flag that stops it."""

    precision: float
    most_work: float
    stop: Any


@dataclass(frozen=True)
class BoxResult:
    """The log-likelihood of each point on fixed boxes. Its work is infinite if it was given up."""

    logs: sdk.Array
    leaks: sdk.Array
    """About the largest fraction that the likelihood may lack, as [point, face]."""
    work: sdk.Array
    unlikeliest: Indices
    """Where the likelihood is 0, a row of the data that has probability 0."""


@dataclass(frozen=True)
class Interval:
    """The time up to an observation. Its fields are described in `Intervals`."""

    duration: float
    region: Region
    entries: Indices
    restarts: bool


def pack(steps: Sequence[Interval]) -> tuple[Any, Indices]:
    """The `Intervals` for the kernel, and the states of their regions in turn."""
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
    packed = Intervals(
        count=len(steps),
        faces=2 * states[0].shape[1] + 1,
        durations=np.array([step.duration for step in steps], float),
        regions=np.array([numbers[id(step.region)] for step in steps]),
        restarts=np.array([step.restarts for step in steps], np.int64),
        first_entries=np.array([offsets[id(step.entries)] for step in steps]),
        entries=np.concatenate([*entries.values()]),
        first_pmfs=_firsts([step.region.states for step in steps]),
        first_states=_firsts(states),
        first_runs=_firsts(runs),
        first_exits=_firsts(exits),
        runs=np.concatenate(runs),
        exits=np.concatenate(exits),
        jump_work=np.array(work),
    )
    return packed, np.asfortranarray(np.concatenate(states))


def only(steps: Any, step: int) -> Intervals:
    """One of the intervals alone, which begins from a pmf on its own region."""
    size = steps.first_pmfs[step + 1] - steps.first_pmfs[step]
    own = {name: getattr(steps, name)[step:] for name in ("durations", "regions")}
    ends = np.array([0, size])
    found: Intervals = replace(
        steps, count=1, restarts=np.ones(1, np.int64), first_entries=ends,
        entries=np.arange(size), first_pmfs=ends, **own,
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
    limits: KernelLimits,
    *,
    backward: bool = False,
) -> Any:
    """Run the kernel, and return its state. One row of `initial` or `weights` may stand for all."""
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
        pmfs=np.zeros((points, steps.first_pmfs[-1])),
        evidences=np.zeros((points, steps.count)),
        leaks=np.zeros((points, steps.count, steps.faces)),
        work=np.zeros(points),
        term=np.empty(largest),
        scaled=np.empty(largest),
        stays=np.empty(largest),
        exposures=np.zeros(len(steps.exits)),
    )
    cached_kernel(forward)(run)
    return run


def _firsts(parts: Sequence[Any]) -> Indices:
    """Where each part begins once they are joined, and where the last ends."""
    return np.cumsum([0, *map(len, parts)])


def _runs(moves: Indices) -> Indices:
    """The transitions inside a region, in the form of `Intervals.runs`."""
    channels, sources = np.nonzero(moves.T >= 0)
    table = np.column_stack([channels, sources, moves[sources, channels]])
    firsts = np.flatnonzero((np.diff(table, axis=0, prepend=[[-1] * 3]) != [0, 1, 1]).any(axis=1))
    return np.column_stack([table[firsts], np.diff(firsts, append=len(table))])


def _exits(moves: Indices) -> Indices:
    """The transitions out of a region, in the form of `Intervals.exits`."""
    sources, channels = np.nonzero(moves <= OUTSIDE)
    return np.column_stack([channels, sources, OUTSIDE - moves[sources, channels]])
