"""The paths themselves: in memory, in files, as data and for a plot."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ssfw import sdk

Keep = Callable[[sdk.Batch, sdk.Array], None]
_TRACE_POINTS = 401  # times in a plotted path
_TRACE_PATHS = 8  # more would hide one another


def sample_paths(
    simulator: sdk.Method, question: sdk.Question, seed: int, count: int
) -> tuple[sdk.Array, sdk.Array]:
    """A fine grid of times and the run's first few paths on it, for a plot."""
    times = np.linspace(0, question.times[-1], _TRACE_POINTS)
    if step := question.model.step:  # any other time would cut a step short, and change the path
        times = np.floor(times / step) * step
    times = np.union1d(times[times < question.times[-1]], question.times)
    return times, _redrawn(simulator, question, times.tolist(), seed, min(count, _TRACE_PATHS))


def _redrawn(
    simulator: sdk.Method, question: sdk.Question, times: Sequence[float], seed: int, count: int
) -> sdk.Array:
    """The run's first paths again. They ended once already, so their events need no limit."""
    request = sdk.PathRequest(question.model, times, [*question.observables.values()])
    sampler: sdk.PathSampler = simulator.build(request)
    return sampler(question.model.parameters, sdk.Batch(seed, 0, count, 2**62))


@contextmanager
def path_file(path: str | os.PathLike[str], question: sdk.Question) -> Iterator[Keep]:
    """Stream paths to CSV, one line for each path and time."""
    names = ["path", "time", *question.observables]
    line = "%d" + ",%.15g" * (len(names) - 1) + "\n"
    with sdk.atomic_write(path) as file:
        file.write(sdk.csv_line(names))

        def write(batch: sdk.Batch, values: sdk.Array) -> None:
            table = np.empty((batch.count, len(question.times), len(names)))
            table[..., 0] = np.arange(batch.first, batch.first + batch.count)[:, None]
            table[..., 1] = question.times
            table[..., 2:] = values.T
            lines = line * (table.size // len(names))
            file.write((lines % tuple(table.ravel().tolist())).encode())

        yield write


def write_data(
    path: str | os.PathLike[str],
    simulator: sdk.Method,
    question: sdk.Question,
    noise: sdk.Noise,
    seed: int,
) -> None:
    """Write the run's first path, with this noise, as a table of observations."""
    values = _redrawn(simulator, question, question.times, seed, 1)
    observed = noise.observe(values[..., 0].T, np.random.default_rng(seed))
    with sdk.atomic_write(path) as file:
        file.write(sdk.csv_line(["time", *question.observables]))
        np.savetxt(file, np.column_stack([question.times, observed]), "%.10g", ",")
