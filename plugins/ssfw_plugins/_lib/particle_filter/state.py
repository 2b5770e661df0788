"""What the particle filter works on."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Floats, IntMatrix, Ints, Word, Words
from ssfw_plugins._lib.particle_filter.observation import Observed


@dataclass
class Filtering:
    data: Observed
    rows: Final[int]
    targets: Ints
    """For each row, the one toward which guided particles steer. If it is another, they are not
    weighed or resampled here."""
    resets: Ints
    """Whether counters of firings go back to 0 after each row."""
    snapshots: Final[bool]
    """Whether the particles start anew for each row."""
    last_seen: Final[int]
    """After this row, one particle goes on alone."""
    particles: int
    most_events: int
    """For one particle between rows."""
    key: Final[Word]
    rng: Words
    stop: Ints

    parameters: Floats
    """The stepper's `p`."""
    start_laws: Ints
    start_bounds: FloatMatrix
    """The first and the last argument of each variable's initial law."""
    jumps: FloatMatrix
    """As [reaction, variable]."""
    room: Floats
    """For a `Guide`, or for the lanes."""

    traced: Final[bool]
    """Whether to draw a `path`."""
    depth: Final[int]
    """How many rows' particles are kept. A path needs all, and the likelihood needs two."""
    history: FloatCube
    """As [row modulo the depth, particle, item of the stepper's state]."""
    survivors: IntMatrix
    """The particles that the resampling at each row drew."""
    weights: Floats
    """Their logarithms, since the last resampling."""

    terms: Floats
    """The log likelihood of each row, given those before it."""
    path: FloatMatrix
    """One particle's variables at each row."""
    events: int = 0
    vanished_at: int = -1
    """The first row at which all weights were 0."""
    cut_short: int = 0
    """How many particles passed their limit of events."""
