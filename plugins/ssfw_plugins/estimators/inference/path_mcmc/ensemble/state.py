"""What the ensemble move works on, beside the chain."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Floats, Ints, inlined, per_model
from ssfw_plugins._lib.observations.kernel_steps import VARIABLES
from ssfw_plugins.estimators.inference.path_mcmc.events import Events

SENSITIVE: int = per_model()
VARYING: int = per_model()
MEMBERS = 3  # of a pool; more give more paths to choose from, at a cost in proportion


@dataclass
class Lines:
    """The directions in which the state can change and no observation would tell."""

    count: Final[int]
    directions: FloatMatrix
    """As [line, species]."""
    axes: Ints
    """For each line, the species that counts the steps along it."""
    ways: FloatMatrix
    """Changes of the totals that keep the state on a line, as [way, reaction]."""
    first_ways: Ints
    """Where the ways of each line start, and where those of the last end."""
    sensitive: Ints
    """The SENSITIVE reactions, whose factors depend on the lane."""
    varying: Ints
    """The VARYING unknowns, which are those of the sensitive reactions."""
    varying_of: Ints
    """For each sensitive reaction, its unknown's place in `varying`, or KNOWN."""
    steady_unknown_of: Ints
    """As `HazardModel.unknown_of`, but KNOWN for the sensitive reactions too."""


@dataclass
class CandidateStates:
    """The candidate states at a cut: `count` consecutive steps along the chosen line."""

    count: Final[int]
    steps: Floats
    """0, 1, 2 and so on, as a loop that converts whole numbers may not vectorise."""
    base: Floats
    """The state in lane 0, at the cut that is being worked on."""
    factors: FloatMatrix
    """As [sensitive reaction, lane]."""
    logs: Floats
    """With `products`, the density of the events so far is exp(log) times product."""
    products: Floats


@dataclass
class Guess:
    """The rates at which the pools are made, by unknown."""

    ties: Floats
    """The shape of the Gamma noise on the guess."""
    rates: Floats
    excesses: Floats
    """The chain's rate less the guess."""
    log_ratios: Floats
    """The log of the chain's rate over the guess."""


@dataclass
class Pools:
    """The variants of all segments, one after another. An *exposure* is a factor's integral."""

    events: Events
    first_events: Ints
    """Where the events of each variant start, and where those of the last end."""
    copies: Floats
    """How many members of its pool a variant stands for."""
    end_counts: Floats
    """The count on the line's axis at which a variant ends, if it starts in lane 0."""
    lane_changes: Ints
    firings: FloatMatrix
    """As [variant, unknown]."""
    exposures: FloatMatrix
    """The exposures of the reactions that are not sensitive, as [variant, unknown]."""
    lane_exposures: FloatCube
    """The exposures of the sensitive reactions, as [variant, varying unknown, lane]."""
    shares: FloatMatrix
    """A variant's density from each lane, over the sum of those, as [variant, lane]."""
    flows: FloatMatrix
    """The weight of all paths that take a variant from a lane, as [variant, lane]."""
    backward_weights: Floats
    """The weights of one pool's variants, in the backward pass."""
    totals: Floats
    """The firings of each reaction in the variant that is being made."""


@dataclass
class Cuts:
    """The times between segments. Segment i goes from cut i to cut i + 1."""

    times: Floats
    first_variants: Ints
    """Where the pool of each segment starts. Its first variant is the path's own."""
    chosen: Ints
    """The variant of each segment."""
    weights: FloatMatrix
    """The filtering distribution of the lane, as [cut, lane]."""


@dataclass
class Ensemble:
    """The embedded hidden Markov model of one ensemble move."""

    segments: Final[int]
    lines: Lines
    lanes: CandidateStates
    guess: Guess
    pools: Pools
    cuts: Cuts
    line: int = 0
    start_lane: float = 0.0
    """The lane in which the chosen path starts."""


@inlined
def along(ensemble: Ensemble, source: Floats, steps: float, target: Floats) -> None:
    """Store the state that lies so many steps along the line from `source`."""
    direction = ensemble.lines.directions[ensemble.line]
    for i in range(VARIABLES):
        target[i] = source[i] + steps * direction[i]
