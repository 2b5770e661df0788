"""What the particle filter works on."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Floats, IntMatrix, Ints, Word, Words
from ssfw_plugins._lib.particle_filter.observation import ObservedRows


@dataclass
class FilterState:
    """The inputs, the particles and the outputs of one run of `run_filter`."""

    data: ObservedRows
    rows: Final[int]
    targets: Ints
    """For each row, the next at which the particles are weighted and resampled. It may be the row
    itself. Guided particles steer toward it."""
    resets: Ints
    """Whether counters of firings go back to 0 after each row."""
    snapshots: Final[bool]
    """Whether the particles start anew for each row."""
    last_observed: Final[int]
    """After this row one particle goes on alone, as a forecast. It is -1 if there is none."""
    particles: int
    most_events: int
    """The limit on one particle's events between rows."""
    key: Final[Word]
    rng: Words
    stop: Ints

    parameters: Floats
    """The stepper's `p`."""
    initial_kinds: Ints
    initial_bounds: FloatMatrix
    """The first and the last argument of each variable's initial distribution."""
    jumps: FloatMatrix
    """As [reaction, variable]."""
    workspace: Floats
    """The memory of a `HazardWorkspace`, or of the lanes."""

    traced: Final[bool]
    """Whether to draw a `path`."""
    depth: Final[int]
    """How many rows' particles are kept. A path needs all, and the likelihood needs two."""
    history: FloatCube
    """As [row modulo the depth, particle, item of the stepper's state]."""
    ancestors: IntMatrix
    """The particles that the resampling at each row drew."""
    weights: Floats
    """The particles' log weights, gathered since the last resampling."""

    terms: Floats
    """The log likelihood of each row, given those before it."""
    path: FloatMatrix
    """One particle's variables at each row."""
    events: int = 0
    vanished_at: int = -1
    """The first row at which all weights were 0."""
    cut_short: int = 0
    """How many particles passed their limit of events."""
