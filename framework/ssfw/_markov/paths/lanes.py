"""Run a lane kernel on a batch of paths, in slices, and finish its outputs in NumPy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._compiler.compiler import build_kernel
from ssfw._core.errors import Declined, RunError
from ssfw._core.model.base import Model
from ssfw._core.sampling import costs
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters, PathRequest
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.paths.between_events import between_events
from ssfw._markov.paths.faults import describe_state, limit_error, propensity_error, warn_blocked
from ssfw._markov.paths.lane_loop import LANES, LaneRun, Lanes, run_lanes
from ssfw._markov.paths.lane_source import JumpRule, write_program
from ssfw._markov.paths.outputs import Outputs, starting_rows

MAX_REACTIONS = 400  # a lane kernel unrolls every reaction, so a larger one compiles too slowly
_SLICE_WORK = 1_000_000  # rows times steps in one call of the kernel: some tens of milliseconds
_CALLS = re.compile(r"\b(?:power|exp|log|keyed_word)\(")
_LOOP_LINES = 3  # charged to every step, beside its own assignments


class LaneKernel:
    """A reaction model compiled with a jump rule, to run many paths at once in SIMD lanes.

    It follows timed events, by running from each to the next.

    Args:
        request: The model, and what to record.
        rule: How the next jump is chosen.

    Raises:
        Declined: A lane kernel cannot run this model or request.
    """

    def __init__(self, request: PathRequest, rule: JumpRule) -> None:
        model = request.model
        if reason := self.declines(model, timed_events=True):
            raise Declined(reason)
        assert isinstance(model, ReactionModel)
        if request.totals and rule.copies > 1:
            raise Declined("a pair of paths has no totals")
        self._model, self._copies = model, rule.copies
        rates = [channel.rate for channel in model.channels] if request.totals else []
        self._sums, self._totals = len(request.accumulators), len(rates)
        self._outputs = Outputs(request)
        # Across an event, the whole state and every accumulator are carried over.
        carried = [*model.symbols(model.variables), *(a.symbol for a in request.accumulators)]
        direct = carried if model.events else request.outputs
        self._direct = self._outputs
        if model.events or rates:
            self._direct = Outputs(replace(request, outputs=[*direct, *rates]))
        self._program = write_program(model, request, rule)
        self._kernel = build_kernel(run_lanes, self._program.source, **self._program.layout)
        self._work = _event_work(self._program.source)
        self._recorded = np.array([*self._recorded_rows()], dtype=np.int64)

    def _recorded_rows(self) -> Iterator[int]:
        rows = [f"x{{}}_{i}" for i in range(len(self._model.variables))] + ["now"]
        rows += [f"sum{{}}_{i}" for i in range(self._sums)]
        for copy in range(self._copies):
            yield from (self._program.previous(rows[i].format(copy)) for i in self._direct.needed)
        if self._totals:
            first = self._program.rows["firings0"]
            yield from range(first, first + 2 * self._totals)
            yield self._program.rows["now"]

    @staticmethod
    def declines(model: Model, *, timed_events: bool = False) -> str | None:
        """Say why a lane kernel cannot run a model.

        Args:
            model: The model.
            timed_events: Whether to accept events at fixed times. Give it unless the plugin's
                stepper, which would ignore them, may be used.

        Returns:
            The reason, or None if it can.
        """
        if not isinstance(model, ReactionModel):
            return f"it simulates reactions, not a {model.kind} model"
        if irregular := model.irregularity(timed_events=timed_events):
            return f"{irregular}, which this kernel cannot follow"
        if (size := max(len(model.channels), len(model.variables))) > MAX_REACTIONS:
            return f"{size} reactions or species are past the limit of {MAX_REACTIONS}"
        return None

    def paths(self, parameters: Parameters, batch: Batch) -> Array:
        """Draw paths. This is the `PathSampler` of a rule with one copy.

        Args:
            parameters: The values of the model's parameters.
            batch: The paths.

        Returns:
            The outputs, as [output, time, path].
        """
        return self._run([parameters], batch)[0]

    def pairs(self, first: Parameters, second: Parameters, batch: Batch) -> list[Array]:
        """Draw coupled pairs. This is the `PairSampler` of a rule with two copies.

        Args:
            first: The parameter values of the first copy.
            second: The parameter values of the second copy.
            batch: The pairs.

        Returns:
            Each copy's outputs, as [output, time, path].
        """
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
        rows = np.empty((self._recorded.size, times.size, batch.count))
        self._simulate(settings, times + 0.0, rows, batch)  # the kernel cannot order -0.0
        records = rows.reshape(self._copies, len(rows) // self._copies, *rows.shape[1:])
        batch.tally.work += costs.LANE_PATH * batch.count + costs.LANE_OUTPUT * records.size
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

    def _idle_lanes(self, time_count: int, path_count: int) -> Lanes:
        """Each lane is as if it had just ended a path without events, and so gets filled."""
        row, active = self._program.rows, min(LANES, path_count)
        cells = _aligned_zeros(len(row) * LANES)
        rows = cells.reshape(len(row), LANES)
        rows[row["now"]] = np.inf
        rows[row["due"], active:] = np.inf
        return Lanes(
            rows=rows,
            cells=cells,
            path=np.zeros(LANES, np.int64),
            next_output=np.full(LANES, time_count, np.int64),
            first_step=np.full(LANES, -1, np.int64),
            active=active,
        )

    def _simulate(
        self, settings: list[Parameters], times: Array, records: Array, batch: Batch
    ) -> None:
        values = [each[name] for each in settings for name in self._model.parameters]
        lanes = self._idle_lanes(times.size, batch.count)
        blocked = np.zeros(len(self._program.blocked))
        run = LaneRun(
            lanes=lanes,
            constants=np.array(values + [0.0] * self._program.derived, float),
            keys=batch.keys(),
            initial=self._initial(settings, batch),
            times=times,
            recorded=self._recorded,
            records=records,
            blocked=blocked,
            path_count=batch.count,
            time_count=times.size,
            recorded_count=self._recorded.size,
        )

        reported = 0
        while lanes.active:
            lanes.last_step += min(_SLICE_WORK // len(self._program.rows), batch.max_events + 1)
            self._kernel(run)
            if (lane := lanes.faulty) >= 0:
                copies = [(each, self._state(lanes, lane, c)) for c, each in enumerate(settings)]
                raise propensity_error(self._model, copies, self._time(lanes, lane))
            running = lanes.step - np.asarray(lanes.first_step)[: lanes.active]
            events = int(run.events + running.sum())
            batch.tally.reached = min(self._time(lanes, 0), times[-1])
            batch.report(events - reported, self._work)
            reported = events
            if max(run.longest, running.max(initial=0)) > batch.max_events:
                raise self._limit_error(batch, running, lanes)

        for index in np.flatnonzero(blocked):
            channel, species = self._program.blocked[index]
            warn_blocked(self._model, batch, channel, self._model.variables.index(species))

    def _state(self, lanes: Lanes, lane: int, copy: int) -> list[float]:
        names = (f"x{copy}_{index}" for index in range(len(self._model.variables)))
        return [float(lanes.rows[self._program.previous(name), lane]) for name in names]

    def _time(self, lanes: Lanes, lane: int) -> float:
        return float(lanes.rows[self._program.previous("now"), lane])

    def _limit_error(self, batch: Batch, running: NDArray[Any], lanes: Lanes) -> RunError:
        if running.max(initial=0) <= batch.max_events:
            return limit_error(batch, "")
        lane = int(running.argmax())
        batch.tally.reached = self._time(lanes, lane)
        place = describe_state(self._model, self._state(lanes, lane, 0), self._time(lanes, lane))
        return limit_error(batch, f" {place}")


def _event_work(source: str) -> float:
    """The nominal cost of an event, from the text of the vector loops.

    Seeded runs choose their methods by it, so a change in that text can change their numbers.
    """
    loops = source.partition("while lane < width")[2]
    lines, calls = loops.count("=") + _LOOP_LINES, len(_CALLS.findall(loops))
    return costs.LANE_EVENT + costs.LANE_LINE * lines + costs.LANE_FUNCTION * calls


def _aligned_zeros(size: int) -> Array:
    """Zeros that start at a cache line, as vector loads that straddle two cost double."""
    padded = np.zeros(size + 16)
    start = -padded.ctypes.data % 64 // 8
    return padded[start : start + size]
