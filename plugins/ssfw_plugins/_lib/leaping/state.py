"""All that the leaping kernel reads and writes."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Floats, Ints, ShortInts, Words
from ssfw_plugins._lib.ragged import Lists, PairLists

CURVED, REGULATES = 1, 2
"""Flags of an input: the rate law's formula holds it; the reaction does not use it up."""


@dataclass
class LeapingNetwork:
    """A propensity is constant * x[first] * (x[second] - offset), times any formula.

    The count after the model's last is always 1.
    """

    species: Final[int]
    reactions: Final[int]
    first: ShortInts
    second: ShortInts
    offsets: Floats
    formulas: ShortInts
    """The number of each reaction's formula, or -1."""
    timed: ShortInts
    reverses: ShortInts
    """The reaction that undoes each, if the two may be slowed down together; or else -1."""
    changes: PairLists
    """By reaction: the species, and the step in each."""
    changed_by: PairLists
    """By species: the reactions, and their steps."""
    inputs: PairLists
    """By reaction: the species that its propensity reads, with their flags."""
    readers: Lists
    """By species: the reactions that read it."""


@dataclass
class StiffSystem:
    """The species that a step treats implicitly, and the matrix M = 1 / (1 - gamma h J) on them."""

    members: Ints
    places: Ints
    """By species: its place among the members, or -1."""
    decays: Floats
    """By species: minus the diagonal of J."""
    inverse: FloatMatrix
    """M, transposed."""
    square: FloatMatrix
    """M squared, transposed."""
    given: Floats
    solved: Floats
    capacity: Final[int]
    count: int = 0
    fastest: float = 0.0


@dataclass
class StepWorkspace:
    """The work of one step. Extents count firings, in real numbers."""

    rates: Floats
    jacobian: Floats
    """The propensities' derivatives in the counts, in the order of `LeapingNetwork.inputs`."""
    martingales: Floats
    """Firings drawn, less those expected."""
    first_stage: Floats
    defects: Floats
    """What the linearised rates missed at the first stage."""
    extents: Floats
    point: Floats
    clamped: Floats
    mean: Floats
    """The state, averaged over the step."""
    change: Floats
    drift: Floats
    """The change, less what relaxes within the step."""


@dataclass
class LeapingPath:
    """One path. Its state `x` is its whole `counts` plus the leaped reactions' `remainders`."""

    net: LeapingNetwork
    stiff: StiffSystem
    step: StepWorkspace
    rng: Words
    p: Floats
    constants: Floats
    tolerance: Final[float]
    """The relative change that a step may make. At 0 the path is exact."""
    counts: Floats
    """After the species come a 1, and then the events' records."""
    x: Floats
    remainders: Floats
    roundings: Floats
    """By reaction: a uniform draw that decides where its extent is rounded up."""
    leaped: Ints
    was_leaped: Ints
    factors: Floats
    offsets: Floats
    """With `factors`: the constants and offsets, corrected for fluctuations that are averaged."""
    slowing: Floats
    """The factor on each reaction while the path moves by single events."""
    planned: Floats
    """The mean state when the plan was made."""
    noise: Floats
    """By species: the standard deviation of a planned step."""
    early: Floats
    late: Floats
    """Each reaction's rate at the two ends of the step. A leaped one's are equal."""
    fired: Floats
    owed: Floats
    """Expected firings of leaped reactions, in this path alone, that have not been drawn yet."""
    leaping: bool = False
    has_leaped: bool = False
    invalid: bool = False
    overdrawn: bool = False
    """Whether a count fell below 0 by more than rounding could mend."""
    began: float = 0.0
    ends: float = 0.0
    stop: float = 0.0
    """The next output, or the next time at which an event is due."""
    span: float = 0.0
    """The longest step that the plan allows."""
    next_span: float = 0.0
    steps_left: int = 0
    """Steps or exact events, until the next plan."""
    burst: int = 0
    burst_began: float = 0.0
    plans: int = 0
    events: int = 0
    steps: int = 0
    skipped: float = 0.0
    """The firings that were leaped over, or saved by slowing."""


@dataclass
class LeapingRun:
    """A batch of paths, or of coupled pairs."""

    one: LeapingPath
    other: LeapingPath
    paired: Final[bool]
    bounds: Floats
    shared: Floats
    """Expected firings that both paths share, and that have not been drawn yet."""
    keys: Words
    starts: FloatMatrix
    times: Floats
    records: FloatCube
    """As [variable of each path of a pair, time, path]."""
    path_count: Final[int]
    time_count: Final[int]
    max_events: Final[int]
    stop: Ints
    limit: int = 0
    halted: bool = False
    now: float = 0.0
