"""One trial: a path from an entrance state until it reaches a level, or fails.

A particle is a row of `WIDTH` floats: the stepper's state, the time, and whether it has begun.
"""

# mypy: disable-error-code="empty-body"

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    Ints,
    Words,
    begin,
    called,
    generated,
    inf,
    inlined,
    nan,
    per_model,
    refresh,
    select,
    step,
    stopped,
)

WIDTH: int = per_model()
TRACE_ROWS = 256  # a little more than an example path shows
TIME, BEGUN = -2, -1
"""Places in a particle, from its end."""


@dataclass
class Walker:
    """The one particle that is moving, and all that moves it."""

    x: Floats
    p: Floats
    rng: Words
    importance_table: Floats
    horizon: Final[float]
    max_events: Final[int]
    """The limit for one trial."""
    stop: Ints
    trace: FloatMatrix
    """Room for `TRACE_ROWS` particles, if the walker is traced."""
    stride: int = 0
    """The events from one row of the trace to the next. It is 0 if there is no trace."""
    traced: int = 0
    floor: float = -inf
    """A trial pauses where the importance falls below this, and sets `fell`."""
    fell: bool = False
    unchecked: int = 0
    """The importance is not looked at after an event whose number has any of these bits."""
    events: int = 0
    halted: bool = False
    """Whether a trial was cut short: by an invalid state, by `max_events` or by `stop`."""
    invalid: bool = False


@generated
def reached(x: Floats, p: Floats, now: float) -> float:
    """The --reach condition, which is 0 where it is false."""


@generated
def failed(x: Floats, p: Floats, now: float) -> float:
    """The --before condition, which is 0 where it is false."""


@generated
def importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    """The importance function; see `sdk.TabledFunction`."""


@inlined
def copy_particle(source: Floats, target: Floats) -> None:
    for i in range(WIDTH):
        target[i] = source[i]


@called
def record_point(walker: Walker, now: float, events: int) -> None:
    """Add to the trace. A full one drops every second row, and doubles its stride."""
    if events % walker.stride == 0:
        if walker.traced == TRACE_ROWS:
            for row in range(TRACE_ROWS // 2):
                copy_particle(walker.trace[2 * row], walker.trace[row])
            walker.traced, walker.stride = TRACE_ROWS // 2, 2 * walker.stride
        copy_particle(walker.x, walker.trace[walker.traced])
        walker.trace[walker.traced][WIDTH + TIME] = now
        walker.traced += 1


@called
def resume(walker: Walker) -> None:
    """Draw the stepper's hidden state: for the first time, or anew so that branches part."""
    x = walker.x
    if x[WIDTH + BEGUN] == 0.0:
        begin(x, walker.p, walker.rng)
        x[WIDTH + BEGUN] = 1.0
    else:
        refresh(x, walker.p, walker.rng, x[WIDTH + TIME])


@called
def run_trial(walker: Walker, level: float) -> float:
    """Move the walker until its importance is at least `level`, or its path fails.

    Returns the path's height, which is the highest importance on it. That is infinite if the path
    entered the --reach set, and NaN if the walker was halted.
    """
    x, p, rng = walker.x, walker.p, walker.rng
    now, height, events = x[WIDTH + TIME], -inf, 0
    floor, unchecked, tracing = walker.floor, walker.unchecked, walker.stride > 0
    walker.fell = False
    resume(walker)

    while True:
        if tracing:
            record_point(walker, now, events)
        if reached(x, p, now) != 0.0:
            height = inf
            break
        if failed(x, p, now) != 0.0:
            break
        if events & unchecked == 0:
            value = importance(x, p, now, walker.importance_table)
            height = select(value > height, value, height)
            walker.fell = value < floor
            if value >= level or value == -inf or value < floor:
                break
        later = step(x, p, rng, now, walker.horizon)
        if later != later or events > walker.max_events or stopped(walker.stop):
            walker.halted, walker.invalid, height = True, later != later, nan
            break
        if later > walker.horizon:
            break
        now = later
        events += 1

    x[WIDTH + TIME] = now
    walker.events += events
    return height
