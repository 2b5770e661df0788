"""Run a lane kernel on a batch of paths, in slices, and finish its outputs in NumPy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._engine.batch import Batch
from ssfw._engine.between_events import between_events
from ssfw._engine.compiler import compile_kernel
from ssfw._engine.faults import describe_state, limit_error, propensity_error, warn_blocked
from ssfw._engine.lane_source import LANES, Book, Control, JumpRule, write_program
from ssfw._engine.outputs import Outputs, starting_rows
from ssfw._engine.paths import Array, Parameters, PathRequest
from ssfw._errors import Declined, RunError
from ssfw._model.base import Model
from ssfw._model.reactions import ReactionModel

MAX_REACTIONS = 400
_SLICE_WORK = 1_000_000  # rows times steps in one call of the kernel: some tens of milliseconds
# Nominal seconds, fitted to the examples on one core with AVX2.
_STEP_WORK, _LINE_WORK, _CALL_WORK, _PATH_WORK, _RECORD_WORK = 1e-9, 4e-11, 4e-9, 2e-7, 1e-8
_CALLS = re.compile(r"\b(?:power|exp|log|keyed_word)\(")
_DTYPES = (*["float64"] * 4, "uint64", "float64", "float64", *["int64"] * 3)


class LaneKernel:
    """A reaction model compiled with a jump rule, to run many paths at once in SIMD lanes.

    It follows timed events, by running from each to the next.
    """

    def __init__(self, request: PathRequest, rule: JumpRule) -> None:
        model = request.model
        if reason := self.declines(model, timed_events=True):
            raise Declined(reason)
        assert isinstance(model, ReactionModel)
        if request.totals and rule.copies > 1:
            raise Declined("a pair of paths has no totals")
        self._model, self._copies = model, rule.copies
        self._sums, self._totals = len(request.accumulators), len(model.channels) * request.totals
        self._outputs = Outputs(request)
        # Across an event, the whole state and every accumulator are carried over.
        carried = [*model.symbols(model.variables), *(a.symbol for a in request.accumulators)]
        direct = carried if model.events else request.outputs
        rates = [channel.rate for channel in model.channels] * request.totals
        self._direct = self._outputs
        if model.events or rates:
            self._direct = Outputs(replace(request, outputs=[*direct, *rates]))
        self._program = write_program(model, request, rule)
        self._kernel = compile_kernel(self._program.source, _DTYPES)
        loop = self._program.source.partition("while lane < width")[2]
        self._work = (
            _STEP_WORK + _LINE_WORK * loop.count("=") + _CALL_WORK * len(_CALLS.findall(loop))
        )
        self._recorded = np.array([*self._recorded_rows(), -1], dtype=np.int64)

    def _recorded_rows(self) -> Iterator[int]:
        rows = [f"x{{}}_{i}" for i in range(len(self._model.variables))] + ["now"]
        rows += [f"sum{{}}_{i}" for i in range(self._sums)]
        for copy in range(self._copies):
            yield from (self._program.previous(rows[i].format(copy)) for i in self._direct.needed)
        if self._totals:
            first = self._program.rows["firings0"]
            yield from range(first, first + 2 * self._totals * LANES, LANES)
            yield self._program.rows["now"]

    @staticmethod
    def declines(model: Model, *, timed_events: bool = False) -> str | None:
        """Why a lane kernel cannot run this model, or None.

        Give `timed_events` unless the plugin's stepper, which would ignore them, may be used.
        """
        if not isinstance(model, ReactionModel):
            return f"it simulates reactions, not a {model.kind} model"
        if irregular := model.irregularity(timed_events=timed_events):
            return f"{irregular}, which this kernel cannot follow"
        if (size := max(len(model.channels), len(model.variables))) > MAX_REACTIONS:
            return f"{size} reactions or species are past the limit of {MAX_REACTIONS}"
        return None

    def paths(self, parameters: Parameters, batch: Batch) -> Array:
        """The PathSampler of a rule with one copy."""
        return self._run([parameters], batch)[0]

    def pairs(self, first: Parameters, second: Parameters, batch: Batch) -> list[Array]:
        """The PairSampler of a rule with two copies."""
        return self._run([first, second], batch)

    def _run(self, settings: list[Parameters], batch: Batch) -> list[Array]:
        if len(settings) != self._copies:
            raise TypeError(f"this kernel's rule has {self._copies} copies, not {len(settings)}")
        times, advance = self._outputs.times, partial(self._advance, settings)
        if not self._model.events:
            return advance(times, batch)
        drawn = between_events(self._model, settings, times, batch, advance)
        return [self._from_carried(*each) for each in zip(settings, drawn, strict=True)]

    def _from_carried(self, parameters: Parameters, carried: Array) -> Array:
        count = len(self._model.variables)
        own, totals = np.split(carried, [count + self._sums])
        items = np.insert(own, count, self._outputs.times[:, None], axis=0)
        outputs = self._outputs.finish(parameters, items[self._outputs.needed])
        return np.concatenate([outputs, totals])

    def _advance(self, settings: list[Parameters], times: Array, batch: Batch) -> list[Array]:
        values = np.array([[each[name] for name in self._model.parameters] for each in settings])
        shape = (times.size, batch.count)
        records = np.empty((self._copies, (self._recorded.size - 1) // self._copies, *shape))
        # The kernel cannot order -0.0.
        self._simulate(settings, values.astype(float), times + 0.0, records, batch)
        batch.tally.work += _PATH_WORK * batch.count + _RECORD_WORK * records.size
        needed = len(self._direct.needed)
        outputs = [
            self._direct.finish(parameters, own[:needed], times)
            for parameters, own in zip(settings, records, strict=True)
        ]
        if not (count := self._totals):
            return outputs
        # The integrals were recorded at the end of a hold that runs past the output time.
        totals, rates = records[0, needed:-1], outputs[0][-count:]
        rates *= np.minimum(records[0, -1], 1e300) - times[:, None]
        totals[count:] -= rates
        return [np.concatenate([outputs[0][:-count], totals])]

    def _initial(self, settings: list[Parameters], batch: Batch) -> Array:
        sums = np.zeros((self._copies * self._sums + 2 * self._totals, batch.count))
        if batch.start and batch.start.sums:
            sums[:] = np.vstack(batch.start.sums)
        return np.vstack([starting_rows(self._model, settings, batch), sums])

    def _simulate(
        self, settings: list[Parameters], values: Array, times: Array, records: Array, batch: Batch
    ) -> None:
        rows = self._program.rows
        active = min(LANES, batch.count)
        # Each lane begins as if it had just ended a path without events, and so gets filled.
        lanes = _aligned_zeros(len(rows) * LANES)
        lanes[rows["now"] : rows["now"] + LANES] = np.inf
        lanes[rows["due"] + active : rows["due"] + LANES] = np.inf
        book = np.zeros((len(Book), LANES), dtype=np.int64)
        book[Book.OUTPUT], book[Book.BEGAN] = times.size, -1
        control = np.zeros(len(Control), dtype=np.int64)
        control[Control.PATHS], control[Control.TIMES] = batch.count, times.size
        control[Control.ACTIVE], control[Control.FAULTY_LANE] = active, -1
        initial = self._initial(settings, batch)
        blocked = np.zeros(len(self._program.blocked))
        arguments = (lanes, values, times, initial, batch.keys(), records, blocked)

        reported = 0
        while control[Control.ACTIVE]:
            control[Control.LAST_STEP] += _SLICE_WORK // len(rows)
            self._kernel(*arguments, self._recorded, book, control)
            if (lane := control[Control.FAULTY_LANE]) >= 0:
                copies = [(each, self._state(lanes[lane:], c)) for c, each in enumerate(settings)]
                raise propensity_error(self._model, copies, self._time(lanes[lane:]))
            running = control[Control.STEP] - book[Book.BEGAN, : control[Control.ACTIVE]]
            if max(control[Control.LONGEST], running.max(initial=0)) > batch.max_events:
                raise self._limit_error(batch, running, lanes)
            events = int(control[Control.EVENTS] + running.sum())
            batch.tally.reached = min(self._time(lanes), times[-1])
            batch.report(events - reported, self._work)
            reported = events
        for index in np.flatnonzero(blocked):
            channel, species = self._program.blocked[index]
            warn_blocked(self._model, batch, channel, self._model.variables.index(species))

    def _state(self, lane: Array, copy: int) -> list[float]:
        names = (f"x{copy}_{index}" for index in range(len(self._model.variables)))
        return [float(lane[self._program.previous(name)]) for name in names]

    def _time(self, lane: Array) -> float:
        return float(lane[self._program.previous("now")])

    def _limit_error(self, batch: Batch, running: NDArray[Any], lanes: Array) -> RunError:
        if running.max(initial=0) <= batch.max_events:
            return limit_error(batch, "")
        lane = lanes[running.argmax() :]
        return limit_error(
            batch, f" {describe_state(self._model, self._state(lane, 0), self._time(lane))}"
        )


def _aligned_zeros(size: int) -> Array:
    """Vector loads that straddle cache lines cost double."""
    padded = np.zeros(size + 16)
    start = -padded.ctypes.data % 64 // 8
    return padded[start : start + size]
