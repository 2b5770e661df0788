"""Make the firings of timed events, on all the paths of a batch at once."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Final

import numpy as np
import sympy
from numpy.typing import NDArray

from ssfw._compiler.compiler import build_kernel
from ssfw._compiler.kernel_random import seed
from ssfw._compiler.primitives import generated
from ssfw._compiler.state import Floats, Words
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.symbolic import TIME, Expr
from ssfw._core.sampling import streams
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters
from ssfw._markov.models.event_faults import EventFault, event_error
from ssfw._markov.models.events import Event
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.models.timetable import Firing, timetable
from ssfw._markov.paths.steppers import Stepper


@dataclass(frozen=True)
class _ScheduledFiring:
    firing: Firing
    place: int
    """Its index in the timetable."""
    turn: int
    """Its index among the firings of its own event."""


@lru_cache(maxsize=256)
def _agenda(
    model: ReactionModel, values: tuple[float, ...], until: float
) -> dict[float, tuple[list[_ScheduledFiring], list[_ScheduledFiring]]]:
    """At each time, the firings that take their values, and those that are due."""
    agenda: dict[float, tuple[list[_ScheduledFiring], list[_ScheduledFiring]]] = {}
    turns = Counter[str]()
    firings = timetable(model, dict(zip(model.parameters, values, strict=True)), until)
    for place, firing in enumerate(firings):
        entry = _ScheduledFiring(firing, place, turns[firing.event])
        turns[firing.event] += 1
        for part, time in enumerate((firing.triggered, firing.time)):
            if time is not None and time <= until:
                agenda.setdefault(time, ([], []))[part].append(entry)
    return agenda


class Firings:
    """The timed firings of one copy of the model, up to the time `until`."""

    def __init__(
        self, model: ReactionModel, parameters: Parameters, batch: Batch, began: Array, until: float
    ) -> None:
        self._model, self._parameters, self._batch, self._began = model, parameters, batch, began
        self._rows = {name: row for row, name in enumerate(model.variables)}
        self._agenda = _agenda(model, tuple(parameters[name] for name in model.parameters), until)
        self._promised: dict[int, dict[str, Array]] = {}

    def stops(self) -> set[float]:
        return set(self._agenda)

    def apply(self, now: float, state: Array) -> None:
        """Change `state`, [variable, path], by the firings that are due."""
        triggered, due = self._agenda.get(now, ([], []))
        for entry in triggered:
            self._promised[entry.place] = self._values(entry, now, state)
        for _, group in itertools.groupby(due, lambda entry: entry.firing.priority):
            tied = list(group)
            turns: Any = [0]
            if tied[1:]:
                lots = [
                    self._batch.substream(streams.EVENT_TIES + each.place).uniforms()
                    for each in tied
                ]
                turns = np.argsort(lots, axis=0)
            for turn, (index, entry) in itertools.product(turns, enumerate(tied)):
                self._fire(entry, now, state, (turn == index) & (self._began <= now))
        for entry in due:
            self._promised.pop(entry.place, None)

    def _evaluate(self, value: Expr, state: Array, known: dict[str, Any]) -> Array:
        names, function = _function(value)
        known = {n: state[self._rows[n]] for n in names if n in self._rows} | known
        given = (known[n] if n in known else self._parameters[n] for n in names)
        return np.full(state.shape[1], function(*given)[0], float)

    def _values(self, entry: _ScheduledFiring, now: float, state: Array) -> dict[str, Array]:
        event, known = self._model.events[entry.firing.event], dict[str, Any]({TIME.name: now})
        for index, (name, draw) in enumerate(event.draws.items()):
            place = [*self._model.events].index(entry.firing.event)
            stream = self._batch.substream(streams.EVENT_DRAWS + place)
            keys = stream.substream(entry.turn).substream(index).keys()
            arguments = [self._evaluate(each, state, known) for each in draw.arguments]
            known[name] = np.empty(keys.size)
            kernel = _draw_kernel(draw.source(["first", "second"][: len(arguments)]))
            kernel(
                _DrawState(
                    Stepper.new_rng(), keys, arguments[0], arguments[-1], known[name], keys.size
                )
            )
        return {n: self._evaluate(value, state, known) for n, value in event.assignments.items()}

    def _fire(
        self, entry: _ScheduledFiring, now: float, state: Array, paths: NDArray[np.bool_]
    ) -> None:
        model, event = self._model, entry.firing.event
        values = dict(self._promised.get(entry.place) or self._values(entry, now, state))
        for name, conversion in model.events[event].conversions.items():
            known = {TIME.name: now, Event.VALUE.name: values[name]}
            values[name] = self._evaluate(conversion, state, known)
        for index, (name, value) in enumerate(values.items()):
            value = new = value[paths]
            valid = np.isfinite(value)
            if model.is_count(name) and valid.all():
                new = np.floor(value + 0.5)
                valid = (new >= 0) & (np.abs(value - new) <= 1e-9 * (1 + new))
            if not valid.all():
                raise event_error(model, event, EventFault.assignment, value[~valid][0], now, index)
            state[self._rows[name], paths] = new


@lru_cache(maxsize=1024)
def _function(value: Expr) -> tuple[list[str], Callable[..., list[Any]]]:
    names = sorted(symbol.name for symbol in value.free_symbols)
    return names, vectorize([value], [*map(sympy.Symbol, names)])


@dataclass
class _DrawState:
    rng: Words
    keys: Words
    firsts: Floats
    seconds: Floats
    """The two arguments on each path."""
    values: Floats
    count: Final[int]


@generated
def one_draw(rng: Words, first: float, second: float) -> float: ...


def _draw_each(draws: _DrawState) -> None:
    for path in range(draws.count):
        seed(draws.rng, draws.keys[path])
        draws.values[path] = one_draw(draws.rng, draws.firsts[path], draws.seconds[path])


@cache
def _draw_kernel(draw: str) -> Callable[[_DrawState], None]:
    return build_kernel(
        _draw_each, f"@inlined\ndef one_draw(rng, first, second):\n    return {draw}\n"
    )
