"""A run of consecutive paths, and the random streams that belong to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ssfw._core.base.time_limit import Stop, current_stop
from ssfw._core.sampling import costs, streams

DEFAULT_MAX_EVENTS = 10**8
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the increment of SplitMix64 (Steele, Lea and Flood 2014)


@dataclass
class Tally:
    """What the samplers reported while they worked on a batch."""

    events: int = 0
    work: float = 0.0
    warnings: dict[str, None] = field(default_factory=dict)
    reached: float = 0.0
    """The model's time that a path has got to, for a batch that is stopped."""


@dataclass(frozen=True)
class Start:
    """Where and when paths begin, in place of the model's initial state at time 0.

    Their outputs at earlier times are undefined. Only plugins whose record says `resumes`
    honour it. A model's events take no notice of it, and begin as they do at time 0.
    """

    paths: NDArray[np.int64]
    """The numbers that pick the paths' random streams."""
    times: NDArray[np.float64]
    """The time at which each path begins."""
    states: Sequence[NDArray[np.float64]]
    """The states, as [variable, path]: one array for a path, and two for a pair."""
    sums: Sequence[NDArray[np.float64]] = ()
    """For `between_events`: where the accumulators and totals go on from, likewise."""


@dataclass(frozen=True)
class Batch:
    """A run of consecutive paths (trajectories). Path i's numbers depend on (seed, i) alone.

    Example:
        >>> whole, part = Batch(seed=1, first=0, count=4), Batch(seed=1, first=2, count=2)
        >>> part.paths().tolist()
        [2, 3]
        >>> part.uniforms().tolist() == whole.uniforms().tolist()[2:]
        True
    """

    seed: int
    """The run's seed."""
    first: int
    """The number of the first path."""
    count: int
    """How many paths it has."""
    max_events: int = DEFAULT_MAX_EVENTS
    """The most events that one path may have."""
    stream: tuple[int, ...] = ()
    """The indices of the substreams that lead to its random numbers."""
    tally: Tally = field(default_factory=Tally)
    """What the samplers have reported. Substreams share it."""
    stop: Stop = field(default_factory=current_stop)
    """Is set once the runner no longer wants the batch."""
    start: Start | None = None
    """Where the paths begin, if that is not the model's initial state."""

    def resumed(self, start: Start) -> Batch:
        """The paths of `start`, on this batch's stream."""
        return replace(self, count=start.paths.size, start=start)

    def paths(self) -> NDArray[np.int64]:
        """The paths' numbers."""
        return self.start.paths if self.start else np.arange(self.first, self.first + self.count)

    def substream(self, index: int) -> Batch:
        """The same paths with other random numbers, which are independent for each `index`."""
        return replace(self, stream=(*self.stream, index))

    def keys(self) -> NDArray[np.uint64]:
        """One 64-bit key for each path, all different: SplitMix64 from a hashed start."""
        start = np.random.SeedSequence(self.seed, spawn_key=self.stream).generate_state(1, "uint64")
        word = self.paths().astype(np.uint64) * _GOLDEN + start
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return np.asarray(word ^ (word >> np.uint64(31)))

    def uniforms(self) -> NDArray[np.float64]:
        """One draw from (0, 1) for each path. Call it on a substream that has no other use."""
        return ((self.keys() >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52

    def generator(self) -> np.random.Generator:
        """Random numbers for a method in plain NumPy, which draws the whole batch at once.

        A seed still fixes the result, whatever the workers, but a path's numbers then depend on
        its batch. Each call starts the same stream again; `substream` gives others.
        """
        first = int(self.start.paths[0]) if self.start else self.first
        key = (*self.stream, streams.NUMPY_GENERATOR, first, self.count)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def report(self, events: int, work: float = costs.SCALAR_EVENT) -> None:
        """Count the work done so far. This is where Ctrl-C and time limits act.

        Args:
            events: The events simulated since the last report.
            work: The cost of each, in nominal seconds on one core.
        """
        self.tally.events += events
        self.tally.work += events * work
        self.stop.check()

    def warn(self, message: str) -> None:
        """Attach `message`, from `sdk.warning` or `sdk.note`, to every row that uses this batch."""
        self.tally.warnings[message] = None
