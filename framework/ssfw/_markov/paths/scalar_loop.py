"""The kernel that runs paths one after another, by a stepper."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from dataclasses import dataclass
from typing import Final

from ssfw._compiler.kernel_random import seed
from ssfw._compiler.primitives import generated, inlined, int64, per_model, stopped
from ssfw._compiler.state import FloatCube, FloatMatrix, Floats, Ints, Words
from ssfw._markov.paths.declarations import begin, prepare, step

VARIABLES: int = per_model()
ACCUMULATORS: int = per_model()
HAS_PHASES: bool = per_model()
HAS_FIRINGS: bool = per_model()
FIRED: int = per_model()
"""With `HAS_FIRINGS`, the place in `x` of the channel that fired."""
LANDING: float = per_model()
"""See `Stepper.landing`."""

_FIRST_PHASE = 2**32  # a part of the path's stream that has no other use


@dataclass
class Paths:
    """A batch of paths. One that has a single path can go on from a pause."""

    x: Floats
    p: Floats
    rng: Words
    left: Floats
    """The state that the last step left: its variables, its time of entry, the accumulators."""
    stop_flag: Ints
    keys: Words
    initial: FloatMatrix
    """The variables and then the time, as [row, path]."""
    times: Floats
    recorded: Ints
    """The places in `left` that the outputs need."""
    records: FloatCube
    """The outputs, as [recorded, time, path]."""
    path_count: Final[int]
    time_count: Final[int]
    recorded_count: Final[int]
    max_events: Final[int]
    pause_at: Final[int]
    """The number of events at which a path pauses, or -1."""
    paused_events: int
    paused_outputs: int
    """How far the paused path has got. Both are 0 if there is none."""
    events: int = 0
    invalid: bool = False
    cut_short: bool = False
    """Whether a path ended early: in an invalid state, at the event limit, or on a stop."""


@generated
def hold(left: Floats, p: Floats, dt: float, key: int, counter: int) -> None:
    """Add a hold of `dt` to the accumulators. Their phases are from `counter` on in `key`."""


@generated
def fire(left: Floats, p: Floats, channel: int) -> None:
    """Add a firing to the accumulators."""


def run_paths(paths: Paths) -> None:
    x, p, rng, left, times = paths.x, paths.p, paths.rng, paths.left, paths.times
    horizon = times[paths.time_count - 1]
    prepare(p)

    for path in range(paths.path_count):
        events, output = paths.paused_events, paths.paused_outputs
        key, phase = paths.keys[path], _FIRST_PHASE
        if events == 0:
            _start(paths, path)
            begin(x, p, rng)

        while True:
            if events == paths.pause_at:
                paths.events += events - paths.paused_events
                paths.paused_events, paths.paused_outputs = events, output
                return

            for variable in range(VARIABLES):
                left[variable] = x[variable]
            now = left[VARIABLES]
            limit = _next_output(paths, output, now) if LANDING else horizon
            later = step(x, p, rng, now, limit)
            if later != later or events > paths.max_events or stopped(paths.stop_flag):
                paths.events += events - paths.paused_events
                paths.cut_short, paths.invalid = True, later != later
                return

            while output < paths.time_count and times[output] < later:
                if HAS_PHASES:  # NumPy could not add the rest of a hold that takes a draw
                    hold(left, p, times[output] - now, key, phase)
                    phase += ACCUMULATORS
                    now = left[VARIABLES] = times[output]
                for item in range(paths.recorded_count):
                    paths.records[item, output, path] = left[paths.recorded[item]]
                output += 1
            if output == paths.time_count:
                break

            events += 1
            if ACCUMULATORS:
                hold(left, p, later - now, key, phase)
                phase += ACCUMULATORS
            left[VARIABLES] = later
            if HAS_FIRINGS:
                fire(left, p, int64(x[FIRED]))

        paths.events += events - paths.paused_events
        paths.paused_events, paths.paused_outputs = 0, 0


@inlined
def _next_output(paths: Paths, output: int, now: float) -> float:
    while output < paths.time_count - 1 and paths.times[output] <= now + LANDING:
        output += 1
    return paths.times[output]


@inlined
def _start(paths: Paths, path: int) -> None:
    seed(paths.rng, paths.keys[path])
    for variable in range(VARIABLES):
        paths.x[variable] = paths.initial[variable, path]
    paths.left[VARIABLES] = paths.initial[VARIABLES, path]
    for accumulator in range(ACCUMULATORS):
        paths.left[VARIABLES + 1 + accumulator] = 0.0
