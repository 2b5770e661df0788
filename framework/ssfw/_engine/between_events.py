"""Follow a model's timed events with a sampler that knows nothing of events."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssfw._engine.batch import Batch, Start
from ssfw._engine.outputs import starting_rows
from ssfw._engine.paths import Array, Parameters
from ssfw._errors import RunError, quote
from ssfw._model.emitter import vectorize
from ssfw._model.reactions import ReactionModel
from ssfw._model.symbolic import TIME
from ssfw._model.timetable import Firing, timetable

_STRETCH_STREAM, _TIE_STREAM = 2**29, 2**28
Advance = Callable[[Array, Batch], Sequence[Array]]
"""From the batch's `start`, each copy's variables and then its sums, as [item, time, path]."""


def between_events(
    model: ReactionModel,
    settings: Sequence[Parameters],
    times: Array,
    batch: Batch,
    advance: Advance,
) -> list[Array]:
    """What `advance` gives at `times`, with each copy's timed events applied on the way.

    Each stretch between events has random numbers of its own, as the Markov property allows.
    An output at the time of an event shows the state after it.
    """
    count = len(model.variables)
    rows = starting_rows(model, settings, batch)
    states, began = np.split(rows[:-1].copy(), len(settings)), rows[-1]
    copies = [_Events(model, each, batch, began) for each in settings]
    stops = sorted({time for each in copies for time in each.stops() if time <= times[-1]})
    sums: list[Array] = []
    parts = []
    for index, (now, stop) in enumerate(itertools.pairwise([0.0, *stops, np.inf])):
        inside = times[(times >= now) & (times < stop)]
        start = Start(batch.paths(), np.maximum(began, now), states, sums)
        stretch = replace(batch, start=start).substream(_STRETCH_STREAM + index)
        drawn = advance(np.append(inside, stop) if stop < np.inf else inside, stretch)
        parts.append([each[:, : inside.size] for each in drawn])
        states = [each[:count, -1].copy() for each in drawn]
        sums = [each[count:, -1] for each in drawn]
        for events, state in zip(copies, states, strict=True):
            events.apply(stop, state)
    return [np.concatenate(pieces, axis=1) for pieces in zip(*parts, strict=True)]


@lru_cache(maxsize=256)
def _timetable(model: ReactionModel, values: tuple[float, ...]) -> list[Firing]:
    return timetable(model, dict(zip(model.parameters, values, strict=True)))


@lru_cache(maxsize=1024)
def _assignments(model: ReactionModel, event: str) -> Callable[..., list[Array]]:
    symbols = [TIME, *model.symbols([*model.parameters, *model.variables])]
    return vectorize([*model.events[event].assignments.values()], symbols)


class _Events:
    """The firings of one copy, on all the paths of a batch."""

    def __init__(
        self, model: ReactionModel, parameters: Parameters, batch: Batch, began: Array
    ) -> None:
        self._model, self._batch, self._began = model, batch, began
        self._values = tuple(parameters[name] for name in model.parameters)
        self._firings = _timetable(model, self._values)
        self._promised: dict[Firing, list[Array]] = {}

    def stops(self) -> set[float]:
        return {t for each in self._firings for t in (each.time, each.triggered) if t is not None}

    def apply(self, now: float, state: Array) -> None:
        """Change `state`, [variable, path], by the firings that are due."""
        for firing in self._firings:
            if firing.triggered == now:
                self._promised[firing] = self._new_values(firing, now, state)
        due = [(place, each) for place, each in enumerate(self._firings) if each.time == now]
        for _, group in itertools.groupby(due, lambda item: item[1].priority):
            places, tied = zip(*group, strict=True)
            lots = [self._batch.substream(_TIE_STREAM + place).uniforms() for place in places]
            for turn in np.argsort(lots, axis=0):
                for index, firing in enumerate(tied):
                    self._fire(firing, state, (turn == index) & (self._began <= now))

    def _new_values(self, firing: Firing, now: float, state: Array) -> list[Array]:
        values = _assignments(self._model, firing.event)(now, *self._values, *state)
        return [np.broadcast_to(value, state.shape[1:]).copy() for value in values]

    def _fire(self, firing: Firing, state: Array, paths: NDArray[np.bool_]) -> None:
        model = self._model
        values = self._promised.get(firing) or self._new_values(firing, firing.time, state)
        for name, value in zip(model.events[firing.event].assignments, values, strict=True):
            value = new = value[paths]
            valid = np.isfinite(value)
            if model.is_count(name) and valid.all():
                new = np.floor(value + 0.5)
                valid = (new >= 0) & (np.abs(value - new) <= 1e-9 * (1 + new))
            if not valid.all():
                what = "a count that is not a whole number of 0 or more"
                raise RunError(
                    f"an event set {what if model.is_count(name) else 'an undefined value'}: "
                    f"{quote(firing.event)} set {name} to {value[~valid][0]:.6g} at time "
                    f"{firing.time:.6g}"
                )
            state[model.variables.index(name), paths] = new
