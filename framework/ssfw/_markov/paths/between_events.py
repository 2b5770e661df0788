"""Follow a model's timed events with a sampler that knows nothing of events."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ssfw._core.sampling import streams
from ssfw._core.sampling.batch import Batch, Start
from ssfw._core.sampling.paths import Array, Parameters
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.paths.firings import Firings
from ssfw._markov.paths.outputs import starting_rows

Advance = Callable[[Array, Batch], Sequence[Array]]
"""From the batch's `start`, each copy's variables and then its sums, as [item, time, path]."""


def between_events(
    model: ReactionModel,
    settings: Sequence[Parameters],
    times: Array,
    batch: Batch,
    advance: Advance,
) -> list[Array]:
    """Simulate from one timed event to the next, and apply the events on the way.

    Each stretch between events has random numbers of its own, as the Markov property allows.

    Args:
        model: The model.
        settings: The parameter values of each copy: one for a path, and two for a pair.
        times: The output times. An output at the time of an event shows the state after it.
        batch: The paths.
        advance: `advance(times, batch)` simulates from the batch's `start`, with no events.

    Returns:
        For each copy its variables and then its sums, as [item, time, path].
    """
    count = len(model.variables)
    rows = starting_rows(model, settings, batch)
    states, began = np.split(rows[:-1].copy(), len(settings)), rows[-1]
    copies = [Firings(model, each, batch, began, times[-1]) for each in settings]
    stops = sorted({time for each in copies for time in each.stops()})
    sums: list[Array] = []
    parts = []
    for index, (now, stop) in enumerate(itertools.pairwise([0.0, *stops, np.inf])):
        inside = times[(times >= now) & (times < stop)]
        start = Start(batch.paths(), np.maximum(began, now), states, sums)
        stretch = replace(batch, start=start).substream(streams.BETWEEN_EVENTS + index)
        drawn = advance(np.append(inside, stop) if stop < np.inf else inside, stretch)
        if inside.size:
            parts.append([each[:, : inside.size].copy() for each in drawn])
        states = [each[:count, -1].copy() for each in drawn]
        sums = [each[count:, -1] for each in drawn]
        for events, state in zip(copies, states, strict=True):
            events.apply(stop, state)
    return [np.concatenate(pieces, axis=1) for pieces in zip(*parts, strict=True)]
