"""All that the table-driven kernel reads and writes. `tables` explains groups and their trees."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Floats, IntMatrix, Ints, ShortInts, Words
from ssfw_plugins._lib.ragged import Lists, PairLists


@dataclass
class ReactionGroups:
    """A group's propensity is its constant * (its owner's count - its offset) * its tree's root."""

    count: Final[int]
    owners: Ints
    offsets: Floats
    formulas: Ints
    """The formula that takes the place of the last two factors, or -1."""
    roots: Ints
    depths: Ints
    level_starts: IntMatrix
    """As [group, level]: the first node of each level under the root, and then the tree's end."""


@dataclass
class SparseNetwork:
    """The network's structure, which no path changes."""

    species: Final[int]
    nodes: Final[int]
    groups: ReactionGroups
    changes: PairLists
    """For each reaction, the species that it changes and their steps."""
    dependents: Lists
    """For each species, the groups whose propensities depend on it."""
    tree_entries: PairLists
    """For each species, the nodes that sum its count, and how many times they do."""
    leaf_reactions: Lists
    """For each node that is a leaf, its reactions. They are equally likely."""


@dataclass
class SparseState:
    """The state of the path that is being drawn, and what follows from it."""

    x: Floats
    """The counts, and then a 1."""
    p: Floats
    rng: Words
    rate_constants: Floats
    """By group, as are the `propensities`."""
    propensities: Floats
    tree: Floats
    search_order: Ints


@dataclass
class Integrals:
    """Time integrals that are brought up to date only when their integrands change."""

    sums: Floats
    since: Floats


@dataclass
class Terms:
    """Formulas that are integrated over time, or else summed over one reaction's firings."""

    count: Final[int]
    over_time: Ints
    """1 for a term that is integrated, and else 0."""
    of_species: Lists
    of_reaction: Lists
    integrands: Floats
    integrals: Integrals


@dataclass
class ReactantPairs:
    """The distinct pairs of an owner and a partner, which reactions of several groups may share."""

    count: Final[int]
    group_of_reaction: ShortInts
    partner_of_reaction: ShortInts
    pair_of_reaction: ShortInts
    of_partner: PairLists
    """For each species, the pairs in which it is the partner, and their owners."""


@dataclass
class FiringTotals:
    """What gives each reaction's firings, and the time integral of its propensity."""

    reactions: Final[int]
    firings: Floats
    pairs: ReactantPairs
    by_parts: Floats
    """For each pair, the sum of the partner's steps times the owner's integral at each step."""


@dataclass
class Accumulators:
    """The running sums along one path."""

    counts: Integrals
    martingales: Integrals
    """For each group, its firings less the integral of its propensity."""
    terms: Terms
    totals: FiringTotals


@dataclass
class RecordedStatistics:
    """The statistics to record, each as a `Statistic` and an index."""

    count: Final[int]
    kinds: Ints
    indices: Ints
    groups_of_constant: Lists


@dataclass
class SparseRun:
    """A batch of paths."""

    network: SparseNetwork
    path: SparseState
    accumulators: Accumulators
    wanted: RecordedStatistics
    path_count: Final[int]
    keys: Words
    starts: FloatMatrix
    """As [row, path], with a row for each species and then one for the time."""
    time_count: Final[int]
    times: Floats
    records: FloatCube
    """As [statistic, time, path]."""
    max_events: Final[int]
    """The limit for one path."""
    stop: Ints
    events: int = 0
    halted: bool = False
    """Whether a path was cut short: by an invalid propensity, by `max_events` or by `stop`."""
    invalid: bool = False
    halted_at: float = 0.0
