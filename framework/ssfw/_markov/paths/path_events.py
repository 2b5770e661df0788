"""Every event of each path, as arrays."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from ssfw._compiler.compiler import build_kernel
from ssfw._compiler.kernel_random import seed
from ssfw._compiler.primitives import stopped
from ssfw._compiler.state import FloatMatrix, Floats, Ints, Words
from ssfw._core.errors import PendingLimitError
from ssfw._core.model.base import Model
from ssfw._core.registry.methods import Method
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters, initial_states
from ssfw._markov.models.equations import Reaction
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.paths.declarations import begin, prepare, step
from ssfw._markov.paths.steppers import Stepper

_PIECE_NUMBERS = 2**18  # in one piece of a stream, which bounds its memory
_INVALID, _ENDED_EARLY = 1, 2


@dataclass(frozen=True)
class PathEvents:
    """A row for each path's start and for each change of its state. `events[i]` is path i's."""

    times: Array
    """The time of each row."""
    states: Array
    """The state after each event, as [row, variable]."""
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


EventStream = Callable[[Parameters, Batch], Iterator[tuple[int, PathEvents]]]


def event_sampler(
    simulator: Method, model: Model, horizon: float
) -> Callable[[Parameters, Batch], PathEvents]:
    """Make a sampler that keeps every event of a batch's paths.

    Memory grows with the events of a batch, so give the job a small `largest_batch`.

    Args:
        simulator: A simulator that has a stepper.
        model: The model.
        horizon: The time at which the paths end.

    Returns:
        A function from the parameter values and a batch to its events.
    """
    return partial(_whole, event_stream(simulator, model, [horizon]))


def event_stream(simulator: Method, model: Model, times: Sequence[float]) -> EventStream:
    """Make a sampler that gives every event of a batch's paths, in pieces of bounded size.

    Args:
        simulator: A simulator that has a stepper.
        model: The model.
        times: The paths are those that `step_sampler` draws for these output times.

    Returns:
        A function from the parameter values and a batch to the pieces, each with the number of its
        first path. A path may go on in the next piece.
    """
    stepper = simulator.stepper(_with_counter(model) if isinstance(model, ReactionModel) else model)
    kernel = build_kernel(_record, stepper.source)
    return partial(_with_room, kernel, stepper, model, np.array(times, float))


def _with_counter(model: ReactionModel) -> ReactionModel:
    """A copy of the model with one more variable, which reaction k raises by k + 1."""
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
    """The kernel returns when its rows are full, and can go on from there."""

    x: Floats
    p: Floats
    rng: Words
    flag: Ints
    keys: Words
    starts: FloatMatrix
    outputs: Floats
    owners: Ints
    """The path of each row."""
    times: Floats
    states: FloatMatrix
    paths: Final[int]
    variables: Final[int]
    room: Final[int]
    last_output: Final[int]
    landing: Final[float]
    max_events: Final[int]
    path: int = 0
    steps: int = 0
    """The rows of this path so far."""
    output: int = 0
    rows: int = 0
    now: float = 0.0
    trouble: int = 0


def _record(run: _Recording) -> None:
    prepare(run.p)
    run.rows = 0
    while run.path < run.paths and run.rows < run.room:
        if run.steps == 0:
            seed(run.rng, run.keys[run.path])
            for variable in range(run.variables):
                run.x[variable] = run.starts[variable, run.path]
            begin(run.x, run.p, run.rng)
            run.now, run.output = 0.0, 0 if run.landing > 0.0 else run.last_output
        if run.steps > run.max_events or stopped(run.flag):
            run.trouble = _ENDED_EARLY
            return
        run.owners[run.rows], run.times[run.rows] = run.path, run.now
        for variable in range(run.variables):
            run.states[run.rows, variable] = run.x[variable]
        run.rows += 1
        run.steps += 1

        while run.output < run.last_output and run.outputs[run.output] <= run.now + run.landing:
            run.output += 1
        later = step(run.x, run.p, run.rng, run.now, run.outputs[run.output])
        if later != later:
            run.trouble = _INVALID
            return
        run.now = later
        if later > run.outputs[run.last_output]:
            run.path, run.steps = run.path + 1, 0


def _with_room(
    kernel: Callable[[_Recording], None],
    stepper: Stepper,
    model: Model,
    outputs: Array,
    parameters: Parameters,
    batch: Batch,
) -> Iterator[tuple[int, PathEvents]]:
    """A roomier stepper gives the same pieces again, so it goes on after those already given."""
    given = 0
    while True:
        try:
            pieces = _pieces(kernel, stepper, model, outputs, parameters, batch)
            for piece in itertools.islice(pieces, given, None):
                given += 1
                yield piece
        except PendingLimitError as error:
            stepper = stepper.roomier(error)
            kernel = build_kernel(_record, stepper.source)
        else:
            return


def _pieces(
    kernel: Callable[[_Recording], None],
    stepper: Stepper,
    model: Model,
    outputs: Array,
    parameters: Parameters,
    batch: Batch,
) -> Iterator[tuple[int, PathEvents]]:
    own, variables = len(model.variables), len(stepper.model.variables)
    starts = np.pad(initial_states(model, parameters, batch), [(0, variables - own), (0, 0)])
    x, rng, room = np.zeros(stepper.size), stepper.new_rng(), _PIECE_NUMBERS // (variables + 2) + 1
    rows: tuple[Any, Any, Any] = np.empty(room, int), np.empty(room), np.empty((room, variables))
    arrays = x, stepper.values(parameters), rng, batch.stop.flag, batch.keys(), starts, outputs
    sizes = batch.count, variables, room, outputs.size - 1, stepper.landing, batch.max_events
    buffers = (*arrays, *rows)
    run, last_path, last_state = _Recording(*buffers, *sizes), -1, np.zeros((1, variables))
    while run.path < batch.count:
        kernel(run)
        paths, times, states = (each[: run.rows] for each in rows)
        begins = np.diff(paths, prepend=last_path) > 0
        stepper.account(batch, int(run.rows - begins.sum()), rng)
        if run.trouble:
            raise stepper.failure(batch, parameters, x, run.now, invalid=run.trouble == _INVALID)
        changes = np.diff(states, axis=0, prepend=last_state)
        channels = np.where(begins, 0, changes[:, own:].sum(axis=1)).astype(np.int64) - 1
        # A stepper may also stop where nothing happens.
        kept = begins | (changes != 0).any(axis=1) | (model.step is not None)
        offsets = np.searchsorted(paths[kept], np.arange(paths[0], paths[-1] + 2))
        last_path, last_state = paths[-1], states[-1:].copy()
        events = PathEvents(times[kept], states[kept, :own], channels[kept], offsets)
        yield batch.first + int(paths[0]), events


def _whole(stream: EventStream, parameters: Parameters, batch: Batch) -> PathEvents:
    pieces, counts = [], np.zeros(batch.count + 1, np.int64)
    for first, piece in stream(parameters, batch):
        counts[first - batch.first + 1 :][: len(piece)] += np.diff(piece.offsets)
        pieces.append((piece.times, piece.states, piece.channels))
    times, states, channels = map(np.concatenate, zip(*pieces, strict=True))
    return PathEvents(times, states, channels, counts.cumsum())
