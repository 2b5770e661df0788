"""What the kernel of `path-mcmc` works on."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from ssfw.kernel import FloatMatrix, Floats, IntMatrix, Ints, Words, per_model
from ssfw_plugins._lib.observations.kernel_data import KernelData
from ssfw_plugins.estimators.inference.path_mcmc.events import Events, no_events

UNKNOWNS: int = per_model()
"""The number of unknown rates. In arrays by unknown, the noise's precision comes after them."""
KNOWN = -1  # in place of the index of a reaction's unknown rate


@dataclass
class HazardModel:
    """The rate of reaction j is mu_j = theta_j h_j(x): a constant times a known factor."""

    parameters: Floats
    """The model's own, with 1 for each unknown, so that its propensities are the factors h."""
    constants: Floats
    """Each reaction's theta, which is 1 if its rate is known."""
    unknown_of: Ints
    """For each reaction, the index of its unknown rate, or KNOWN."""
    jumps: FloatMatrix
    """As [reaction, species]."""
    reversible_pairs: IntMatrix
    """The pairs of unknown rates whose reactions undo one another."""


@dataclass
class InitialPrior:
    """The distribution f_0 of the state at time 0, by species."""

    kinds: Ints
    """Each species' `InitialKind`."""
    low: Floats
    """The least count, or the mean of a Poisson distribution."""
    high: Floats
    hidden: Ints
    """The species that have a random start and enter no observation."""


@dataclass
class SweepPlan:
    """The windows and directions of a sweep. See `Moves`."""

    windows: FloatMatrix
    window_count: Final[int]
    directions: FloatMatrix
    scales: Floats
    """For each direction, about the largest multiple of it that is proposed."""
    adapting: Final[bool]


@dataclass
class SweepWorkspace:
    """Scratch arrays. Nothing here lasts from one step of an iteration to the next."""

    rewritten: Events
    """The path so far, in a pass of a sweep."""
    old: Events
    new: Events
    x: Floats
    """The state, as a list of events is walked."""
    new_start: Floats
    """The state from which the proposed events start."""
    old_state: Floats
    new_state: Floats
    rates: Floats
    start_rates: Floats
    old_totals: Floats
    """The firings of each reaction, which the thesis calls r_tot."""
    new_totals: Floats
    mean_waits: Floats
    gamma_shapes: Floats
    """With `gamma_rates`, each unknown's full conditional distribution."""
    gamma_rates: Floats
    previous_values: Floats


def new_workspace(room: int, species: int, reactions: int, unknowns: int) -> SweepWorkspace:
    return SweepWorkspace(
        rewritten=no_events(room),
        old=no_events(room),
        new=no_events(room),
        x=np.zeros(species),
        new_start=np.zeros(species),
        old_state=np.zeros(species),
        new_state=np.zeros(species),
        rates=np.zeros(reactions),
        start_rates=np.zeros(reactions),
        old_totals=np.zeros(reactions),
        new_totals=np.zeros(reactions),
        mean_waits=np.empty(room),
        gamma_shapes=np.zeros(unknowns + 1),
        gamma_rates=np.zeros(unknowns + 1),
        previous_values=np.zeros(unknowns),
    )


@dataclass
class PathState:
    """One chain, as the kernel sees it: the model, the data, the path and the unknowns."""

    network: HazardModel
    initial: InitialPrior
    data: KernelData
    observations: Final[int]
    """How many of them the path reaches. That is all, once there is a first path."""
    priors: FloatMatrix
    """The shape and the rate of each unknown's Gamma prior."""
    shrinkage: Final[float]
    """The factor nu of section 3.5."""

    origin: Floats
    """The state at time 0."""
    path: Events
    capacity: Final[int]
    """The most events that a path may have."""
    values: Floats
    """The unknown rates theta, and then the precision eta."""
    states: FloatMatrix
    """The path's state at each observation."""
    entry: Floats
    """The path's state where the stretch of time that is being worked on starts."""

    schedule: SweepPlan
    tally: FloatMatrix
    """For each `Move`: those accepted, and those tried."""
    work: SweepWorkspace
    rng: Words
    events_scored: int = 0
