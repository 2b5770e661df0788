"""The `simulate` task: means along paths, and the paths themselves."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ssfw._data.noise import Noise
from ssfw._engine.batch import Batch
from ssfw._engine.paths import Array, PathRequest
from ssfw._output.files import atomic_write, csv_line
from ssfw._output.rows import Row, Skip
from ssfw._registry.methods import Method
from ssfw._run.context import Context
from ssfw._run.driver import estimate
from ssfw._run.jobs import Job
from ssfw._run.question import Question
from ssfw._run.reporting import mean_rows

Keep = Callable[[Batch, Array], None]
_TRACE_POINTS = 401
_TRACE_PATHS = 8


def average_paths(
    simulator: Method, question: Question, context: Context, keep: Keep | None
) -> Iterable[Row | Skip]:
    if simulator.record.kind == "estimator":
        return estimate(simulator, question, context)
    model = question.model
    sampler = simulator.build(PathRequest(model, question.times, [*question.observables.values()]))

    def draw(batch: Batch) -> Array:
        return question.require_finite(sampler(model.parameters, batch))

    job = Job(draw, certain=question.certain(), keep=keep, smallest_batch=1)
    return mean_rows(question, context.average(job))


def sample_paths(
    simulator: Method, question: Question, seed: int, count: int
) -> tuple[Array, Array]:
    """A fine grid of times and the run's first few paths on it, for a plot."""
    times = np.linspace(0, question.times[-1], _TRACE_POINTS)
    request = PathRequest(question.model, times.tolist(), [*question.observables.values()])
    # These paths ended once already, so they need no limit on their events.
    batch = Batch(seed, 0, min(count, _TRACE_PATHS), max_events=2**62)
    return times, simulator.build(request)(question.model.parameters, batch)


class KeptPaths:
    """Paths held in memory."""

    def __init__(self) -> None:
        self._batches: list[Array] = []

    def add(self, batch: Batch, values: Array) -> None:
        self._batches.append(values.T)

    def array(self) -> Array | None:
        """As [path, time, quantity]."""
        return np.concatenate(self._batches) if self._batches else None


@contextmanager
def path_file(path: str | os.PathLike[str], question: Question) -> Iterator[Keep]:
    """Stream paths to CSV, one line for each path and time."""
    names = ["path", "time", *question.observables]
    line = "%d" + ",%.15g" * (len(names) - 1) + "\n"
    with atomic_write(path) as file:
        file.write(csv_line(names))

        def write(batch: Batch, values: Array) -> None:
            table = np.empty((batch.count, len(question.times), len(names)))
            table[..., 0] = np.arange(batch.first, batch.first + batch.count)[:, None]
            table[..., 1] = question.times
            table[..., 2:] = values.T
            lines = line * (table.size // len(names))
            file.write((lines % tuple(table.ravel().tolist())).encode())

        yield write


def write_data(
    path: str | os.PathLike[str], simulator: Method, question: Question, noise: Noise, seed: int
) -> None:
    """The run's first path as a table of observations."""
    request = PathRequest(question.model, question.times, [*question.observables.values()])
    values = simulator.build(request)(
        question.model.parameters, Batch(seed, 0, 1, max_events=2**62)
    )
    observed = noise.observe(values[..., 0].T, np.random.default_rng(seed))
    with atomic_write(path) as file:
        file.write(csv_line(["time", *question.observables]))
        np.savetxt(file, np.column_stack([question.times, observed]), "%.10g", ",")
