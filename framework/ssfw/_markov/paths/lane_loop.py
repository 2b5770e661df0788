"""The kernel that runs many paths at once, one in each lane.

The vector step is generated, from `lane_step.py.jinja`. It always commits, and keeps the state
that it left: as a copy, or by leaving its jump pending. A lane whose clock has passed its next
output time is then recorded from that state, so the output times never change a path.
"""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Final

from ssfw._compiler.kernel_math import keyed_word
from ssfw._compiler.primitives import as_real, generated, inf, inlined, per_model, select, uint64
from ssfw._compiler.state import FloatCube, FloatMatrix, Floats, Ints, Words

LANES = 32  # several SIMD vectors, so that their latencies overlap
FAULT = sys.float_info.max  # the clock of a lane whose propensities are not valid

ROWS: int = per_model()
NOW: int = per_model()
DUE: int = per_model()
"""The rows of each lane's clock, and of its next output time."""
GIVEN_ROWS: int = per_model()
"""The first rows, whose starts are given: the state, the clock, the accumulators, the totals."""
ZEROED_ROWS: int = per_model()
"""The rows after those, which start at 0."""
BLOCKED_ROWS: int = per_model()
"""The first of the zeroed rows. Each marks a reaction that lacked a reactant."""
STREAM: int = per_model()
STREAM_ROWS: int = per_model()
"""The first row of the random stream's state, and how many there are."""


@dataclass
class Lanes:
    """The paths in flight, which fill the first `active` lanes."""

    rows: FloatMatrix
    """The kernel's variables, as [variable, lane]."""
    cells: Floats
    """The same numbers in one vector. Constant offsets into it let LLVM vectorise the step."""
    path: Ints
    next_output: Ints
    first_step: Ints
    """For each lane, the value of `step` when its path began."""
    active: int
    step: int = 0
    last_step: int = 0
    """The step at which the kernel returns to its caller."""
    faulty: int = -1
    """The lane that met an invalid propensity, if one did."""


@dataclass
class LaneRun:
    """A batch of paths, and what those that have ended add up to."""

    lanes: Lanes
    constants: Floats
    """The parameters of each copy, and then room for what follows from them."""
    keys: Words
    initial: FloatMatrix
    """The starts, as [given row, path]."""
    times: Floats
    recorded: Ints
    """The rows that the outputs need."""
    records: FloatCube
    """The outputs, as [recorded, time, path]."""
    blocked: Floats
    path_count: Final[int]
    time_count: Final[int]
    recorded_count: Final[int]
    next_path: int = 0
    events: int = 0
    longest: int = 0
    """The most events in a path."""


@generated
def derive_constants(constants: Floats) -> None:
    """Work out what follows from the parameters."""


@generated
def start_rule(cells: Floats, lane: int, key: int) -> None:
    """Give the jump rule's variables their first values."""


@generated
def step_until_due(cells: Floats, constants: Floats, active: int, step: int, last: int) -> int:
    """Step all lanes until a clock passes its due time, or to step `last`. Returns the step."""


def run_lanes(run: LaneRun) -> None:
    lanes = run.lanes
    now, due = lanes.rows[NOW], lanes.rows[DUE]
    derive_constants(run.constants)

    while True:
        lane = 0
        while lane < lanes.active:
            if now[lane] <= due[lane]:
                lane += 1
            elif now[lane] == FAULT:
                lanes.faulty = lane
                return
            elif _record_outputs(run, lane):
                lane += 1
            else:
                _count_path(run, lane)
                if run.next_path < run.path_count:
                    _start_next_path(run, lane)
                    lane += 1
                else:
                    _close_gap(lanes, lane)

        if lanes.active == 0 or lanes.step >= lanes.last_step:
            return
        lanes.step = step_until_due(
            lanes.cells, run.constants, lanes.active, lanes.step, lanes.last_step
        )


@inlined
def _record_outputs(run: LaneRun, lane: int) -> bool:
    """Record the output times that the lane's clock has passed. Returns whether any are left."""
    lanes = run.lanes
    now, path, output = lanes.rows[NOW, lane], lanes.path[lane], lanes.next_output[lane]
    while output < run.time_count and run.times[output] < now:
        for item in range(run.recorded_count):
            run.records[item, output, path] = lanes.rows[run.recorded[item], lane]
        output += 1
    if output == run.time_count:
        return False

    lanes.next_output[lane] = output
    lanes.rows[DUE, lane] = run.times[output]
    return True


@inlined
def _count_path(run: LaneRun, lane: int) -> None:
    """Add an ended path to the tallies. Its last step went past the end, and is no event."""
    events = run.lanes.step - run.lanes.first_step[lane] - 1
    run.events += events
    run.longest = select(events > run.longest, events, run.longest)
    for index in range(BLOCKED_ROWS):
        run.blocked[index] += run.lanes.rows[GIVEN_ROWS + index, lane]


@inlined
def _start_next_path(run: LaneRun, lane: int) -> None:
    lanes, path = run.lanes, run.next_path
    key = run.keys[path]
    run.next_path += 1

    for row in range(GIVEN_ROWS):
        lanes.rows[row, lane] = run.initial[row, path]
    for row in range(GIVEN_ROWS, GIVEN_ROWS + ZEROED_ROWS):
        lanes.rows[row, lane] = 0.0
    for word in range(STREAM_ROWS):
        lanes.rows[STREAM + word, lane] = as_real(keyed_word(key, uint64(word + 1)))
    start_rule(lanes.cells, lane, key)

    lanes.rows[DUE, lane] = run.times[0]
    lanes.path[lane] = path
    lanes.next_output[lane] = 0
    lanes.first_step[lane] = lanes.step


@inlined
def _close_gap(lanes: Lanes, lane: int) -> None:
    """Move the last lane into this one, so that the vector step narrows as the batch drains."""
    lanes.active -= 1
    last = lanes.active
    for row in range(ROWS):
        lanes.rows[row, lane] = lanes.rows[row, last]
    lanes.path[lane] = lanes.path[last]
    lanes.next_output[lane] = lanes.next_output[last]
    lanes.first_step[lane] = lanes.first_step[last]
    lanes.rows[DUE, last] = inf
