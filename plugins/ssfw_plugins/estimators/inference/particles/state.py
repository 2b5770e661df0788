"""What the particle filter works on."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Floats, IntMatrix, Ints, Word, Words
from ssfw_plugins.estimators.inference.data import Data


@dataclass
class Filtering:
    data: Data
    observations: Final[int]
    particles: Final[int]
    guided: Final[bool]
    most_events: Final[int]
    """For one particle between observations."""
    key: Final[Word]
    rng: Words
    stop: Ints

    parameters: Floats
    """The stepper's `p`."""
    start_laws: Ints
    start_bounds: Floats
    """The first and the last argument of each variable's initial law, in turn."""
    jumps: FloatMatrix
    """As [reaction, variable]."""
    guide: Floats
    """The room for a `Guide`."""

    x: Floats
    """The particle that is being moved, as the stepper's state."""
    history: FloatCube
    """As [observation, particle, item of the stepper's state]."""
    survivors: IntMatrix
    """The particles that the resampling at each observation drew."""
    weights: Floats

    path: FloatMatrix
    """One particle's variables at each observation."""
    log_likelihood: float = 0.0
    events: int = 0
    vanished_at: int = 0
    """The observation at which all weights were 0, if the likelihood is."""
    cut_short: int = 0
    """How many particles passed their limit of events."""
