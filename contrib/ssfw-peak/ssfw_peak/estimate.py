"""Find each path's peak among its events, in plain NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_peak.task import Peak

_LARGEST_BATCH = 256  # as all of a batch's events are held at once


def estimate(question: Peak, context: sdk.Context) -> Iterator[ssfw.Row]:
    model, sign = question.model, -1 if question.lowest else 1
    paths = sdk.event_sampler(context.options["simulator"], model, question.times[0])
    symbols = model.symbols([*model.parameters, *model.variables])
    quantities = sdk.vectorize([*question.observables.values()], symbols)

    def draw(batch: sdk.Batch) -> sdk.Draws:
        events = paths(model.parameters, batch)
        found = quantities(*model.parameters.values(), *events.states.T)
        values = sign * np.array([np.broadcast_to(each, events.times.shape) for each in found])
        starts = events.offsets[:-1]
        peaks = np.maximum.reduceat(values, starts, axis=1)
        at_peak = values == np.repeat(peaks, np.diff(events.offsets), axis=1)
        when = np.minimum.reduceat(np.where(at_peak, events.times, np.inf), starts, axis=1)
        return sdk.Draws(question.require_finite(sign * peaks[:, None]), {"when": when})

    average = context.average(sdk.Job(draw, largest_batch=_LARGEST_BATCH, smallest_batch=1))
    for index, row in enumerate(sdk.mean_rows(question, average)):
        yield replace(
            row, details={**row.details, "when": float(average.extra("when")[index].mean)}
        )
