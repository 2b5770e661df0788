"""Every event of each path, as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ssfw._engine.batch import Batch
from ssfw._engine.compiler import build_kernel
from ssfw._engine.declarations import begin, prepare, step
from ssfw._engine.kernel_random import seed
from ssfw._engine.paths import Array, Parameters, initial_states
from ssfw._engine.primitives import stopped
from ssfw._engine.state import FloatMatrix, Floats, Ints, Words
from ssfw._engine.steppers import Stepper
from ssfw._model.base import Model
from ssfw._model.reactions import Reaction, ReactionModel
from ssfw._registry.methods import Method

_FIRST_ROOM = 64  # rows for each path
_FULL, _INVALID, _ENDED_EARLY = 1, 2, 3


@dataclass(frozen=True)
class PathEvents:
    """A row for each path's start and for each change of its state. `events[i]` is path i's."""

    times: Array
    states: Array
    """After the event, as [row, variable]."""
    channels: NDArray[np.int64]
    """The reaction that fired, or -1 for a start or any other change."""
    offsets: NDArray[np.int64]
    """Where each path's rows begin, and then their number."""

    def __len__(self) -> int:
        return self.offsets.size - 1

    def __getitem__(self, path: int) -> PathEvents:
        first, last = self.offsets[:-1][path], self.offsets[1:][path]
        own = (each[first:last] for each in (self.times, self.states, self.channels))
        return PathEvents(*own, offsets=np.array([0, last - first]))  # type: ignore[misc, arg-type]


def event_sampler(
    simulator: Method, model: Model, horizon: float
) -> Callable[[Parameters, Batch], PathEvents]:
    """Draws a batch's paths to `horizon`, by the simulator's stepper, and keeps every event.

    Memory grows with the events of a batch, so give the job a small `largest_batch`.
    """
    counted = _with_counter(model) if isinstance(model, ReactionModel) else model
    stepper = simulator.stepper(counted)
    return partial(_draw, build_kernel(_record, stepper.source), stepper, model, horizon)


def _with_counter(model: ReactionModel) -> ReactionModel:
    """With one more variable, which reaction k raises by k + 1."""
    counter = "_" * (1 + max(map(len, [*model.variables, *model.parameters])))
    return ReactionModel(
        state=dict.fromkeys([*model.variables, counter], 0),
        parameters=model.parameters,
        reactions={
            c.name: Reaction((c.sides[0], {**c.sides[1], counter: c.index + 1}), propensity=c.law)
            for c in model.channels
        },
        fixed=model.fixed,
        events=model.events,
    )


@dataclass
class _Recording:
    x: Floats
    p: Floats
    rng: Words
    flag: Ints
    keys: Words
    starts: FloatMatrix
    times: Floats
    states: FloatMatrix
    offsets: Ints
    paths: Final[int]
    variables: Final[int]
    room: Final[int]
    horizon: Final[float]
    max_events: Final[int]
    now: float = 0.0
    trouble: int = 0


def _record(run: _Recording) -> None:
    prepare(run.p)
    row = 0
    for path in range(run.paths):
        seed(run.rng, run.keys[path])
        for variable in range(run.variables):
            run.x[variable] = run.starts[variable, path]
        begin(run.x, run.p, run.rng)
        now = 0.0
        while now <= run.horizon:
            run.now = now
            if row == run.room or row - run.offsets[path] > run.max_events or stopped(run.flag):
                run.trouble = _FULL if row == run.room else _ENDED_EARLY
                return
            run.times[row] = now
            for variable in range(run.variables):
                run.states[row, variable] = run.x[variable]
            row += 1
            now = step(run.x, run.p, run.rng, now, run.horizon)
        if now != now:
            run.trouble = _INVALID
            return
        run.offsets[path + 1] = row


def _draw(
    kernel: Callable[[_Recording], None],
    stepper: Stepper,
    model: Model,
    horizon: float,
    parameters: Parameters,
    batch: Batch,
) -> PathEvents:
    own, variables = len(model.variables), len(stepper.model.variables)
    starts = np.pad(initial_states(model, parameters, batch), [(0, variables - own), (0, 0)])
    x, rng, room = np.zeros(stepper.size), stepper.new_rng(), _FIRST_ROOM * batch.count
    offsets = np.zeros(batch.count + 1, np.int64)
    while True:  # the same keys give the same paths again, with more room
        times, states = np.empty(room), np.empty((room, variables))
        arrays = x, stepper.values(parameters), rng, batch.stop.flag, batch.keys(), starts
        sizes = batch.count, variables, room, horizon, batch.max_events
        kernel(run := _Recording(*arrays, times, states, offsets, *sizes))
        if run.trouble != _FULL:
            break
        room *= 4
    stepper.account(batch, int(offsets.max()) - batch.count * (not run.trouble), rng)
    if run.trouble:
        raise stepper.failure(batch, parameters, x, run.now, invalid=run.trouble == _INVALID)
    times, states = times[: offsets[-1]], states[: offsets[-1]]
    changes = np.diff(states, axis=0, prepend=np.nan)
    changes[offsets[:-1]] = np.nan
    channels = np.nan_to_num(changes[:, own:]).sum(axis=1).astype(np.int64) - 1
    # A stepper may also stop where nothing happens.
    kept = (changes != 0).any(axis=1) | (model.step is not None)
    return PathEvents(
        times[kept], states[kept, :own], channels[kept], np.append(0, kept.cumsum())[offsets]
    )
