"""Every event of each path, as CSV. A batch's paths are drawn again as they are written."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import has_constant_duration
from ssfw_plugins.tasks.simulate.paths import Keep

_START, _OTHER = "(start)", "(event)"


def _obstacle(simulator: sdk.Method, model: ssfw.Model) -> str | None:
    """Why the simulator cannot list its events, or None."""
    record = simulator.record
    if not isinstance(record, sdk.Simulator) or record.stepper is None:
        return "does not give its paths event by event"
    if isinstance(model, ssfw.ReactionModel) and simulator.biases(model):
        return "is not exact, and so has no single events"
    return None


def default_simulator(question: sdk.Question) -> str:
    """The label of the preferred simulator that can list its events."""
    model = question.model
    able = [m for m in sdk.applicable("simulator", question) if not _obstacle(m, model)]
    if not able:
        raise ssfw.InputError(
            "--events: no simulator gives the paths of this model event by event, as it may be "
            "too large; --paths writes them at the times that you name"
        )
    # Across timed events, lanes draw other paths than a stepper, and a rerun would use lanes.
    return (min(able, key=lambda each: each.width) if model.needs() else able[0]).label


def stepwise(simulator: sdk.Method, model: ssfw.Model) -> sdk.Method:
    """The simulator with its paths drawn by its stepper, so that they are those of the file."""
    if obstacle := _obstacle(simulator, model):
        raise ssfw.InputError(f"--events: {simulator.label} {obstacle}; leave out -m")
    assert isinstance(simulator.record, sdk.Simulator)

    def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
        return sdk.step_sampler(request, simulator.stepper(request.model))

    return replace(simulator, record=replace(simulator.record, build=build))


def _time_format(model: ssfw.Model) -> str:
    """The format of event times. Those on a grid are rounded down in digits that it omits."""
    if has_constant_duration(model):
        return "%.12g"
    return "%.14g" if model.step else "%.17g"


@contextmanager
def event_file(
    path: str | os.PathLike[str], simulator: sdk.Method, question: sdk.Question
) -> Iterator[Keep]:
    """A line for each path's start and for each event, with the quantities just after it."""
    model, quantities = question.model, [*question.observables.values()]
    channels = model.channels if isinstance(model, ssfw.ReactionModel) else ()
    names = [*(channel.name for channel in channels), _START, _OTHER]
    cells = np.array([sdk.csv_line([name]).decode()[:-1] for name in names], object)
    header = ["path", "time", *(["reaction"] if channels else []), *question.observables]
    start = f"%d,{_time_format(model)},%s" if channels else f"%d,{_time_format(model)}"
    line = start + ",%.15g" * len(quantities) + "\n"
    symbols = [sdk.TIME, *model.symbols([*model.parameters, *model.variables])]
    evaluate = sdk.vectorize(quantities, symbols)
    with sdk.atomic_write(path) as file:
        stream = sdk.event_stream(simulator, model, question.times)
        file.write(sdk.csv_line(header))

        def write_piece(first: int, events: sdk.PathEvents, previous: int) -> int:
            paths = first + np.repeat(np.arange(len(events)), np.diff(events.offsets))
            starts = np.diff(paths, prepend=previous) > 0
            reactions = [cells[np.where(starts, -2, events.channels)]] if channels else []
            values = evaluate(events.times, *model.parameters.values(), *events.states.T)
            table = np.empty((paths.size, len(header)), object)
            for place, column in enumerate([paths, events.times, *reactions, *values]):
                table[:, place] = column
            file.write((line * paths.size % tuple(table.ravel())).encode())
            return int(paths.max(initial=previous))

        def write(batch: sdk.Batch, values: sdk.Array) -> None:
            again = sdk.Batch(batch.seed, batch.first, batch.count, 2**62, batch.stream)
            size, previous = file.tell() if file.seekable() else None, -1
            try:
                for first, events in stream(model.parameters, again):
                    previous = write_piece(first, events, previous)
            except KeyboardInterrupt:  # the rows will leave this batch out
                if size is not None:
                    file.truncate(size)
                raise

        yield write
