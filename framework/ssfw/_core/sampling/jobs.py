"""A source of samples, and the totals that one batch of it gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ssfw._core.errors import RunError
from ssfw._core.sampling import costs
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.empirical import Law
from ssfw._core.sampling.moments import Average, Moments
from ssfw._core.sampling.paths import Array

MIN_SAMPLES_TO_STOP = 256  # a variance from fewer is too often low, and would end a run early
_BATCH_PATHS = 2**15  # bounds the memory of one batch


@dataclass(frozen=True)
class Draws:
    """One batch's samples, with the path as the last axis."""

    values: Array
    """The samples to which the tolerance applies."""
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Further samples by name. They are averaged too, but the tolerance does not apply."""
    law: Array | None = None
    """Samples whose empirical distribution is kept, over the batches that give any."""


@dataclass(frozen=True)
class Job:
    """A source of independent samples, for `Context.average`.

    Example:
        >>> job = Job(lambda batch: batch.uniforms() ** 2, samples=1000)
        >>> job.draw(Batch(seed=1, first=0, count=32)).shape
        (32,)
    """

    draw: Callable[[Batch], Array | Draws]
    """Gives a batch's samples, with the path as the last axis. It is called from several threads at
    once, or copied to other machines, so it must change nothing outside itself."""
    grain: int = 32
    """Batches start at multiples of it, and hold that many paths or more unless the whole run is
    smaller."""
    certain: Any = False
    """Marks the values that are deterministic, so that a tolerance does not wait for them."""
    keep: Callable[[Batch, Array], None] | None = None
    """Is given each batch and its values, in order."""
    tolerated: tuple[type[RunError], ...] = ()
    """An error of these types ends this job alone, and is returned in place of its average."""
    samples: int | None = None
    """Replaces the budget's count and tolerance, for a pilot run or a check."""
    largest_batch: int = _BATCH_PATHS
    """The most paths in one call, for a `draw` that needs much memory."""
    least_samples: int = MIN_SAMPLES_TO_STOP
    """A tolerance cannot stop it sooner."""
    unit: float = 1.0
    """What a value of 1 stands for, when it is compared with `atol`."""
    half_width: Callable[[Average], float] | None = None
    """Gives the half-width of an interval other than Student's, once that is narrow enough."""
    saved: bool = True
    """If false, it stays out of checkpoints, and is run again on resuming."""
    smallest_batch: int | None = None
    """Paths that prove long are drawn in batches as small as this, in place of `grain`."""
    wrt: Mapping[str, float] = field(default_factory=dict)
    """For derivatives, as [parameter, quantity, time] or [quantity, time]: the parameters' values.
    With the quantities in the extra `level`, it can then stop at a tolerance on elasticities."""
    quantiles: tuple[float, ...] = ()
    """The levels of the quantiles of its draws' `law` to which the tolerance also applies."""


@dataclass(frozen=True)
class Totals:
    """The sums over a job's batches so far.

    It is replaced whole at each merge, so that Ctrl-C cannot leave it half updated.
    """

    values: Moments
    extras: Mapping[str, Moments]
    events: int
    work: float
    warnings: tuple[str, ...]
    law: Law | None = None

    def merged(self, later: Totals) -> Totals:
        return Totals(
            self.values.merged(later.values),
            {name: moments.merged(later.extras[name]) for name, moments in self.extras.items()},
            self.events + later.events,
            self.work + later.work,
            tuple(dict.fromkeys(self.warnings + later.warnings)),
            self.law.merged(later.law) if self.law and later.law else self.law or later.law,
        )

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Totals:
        extras = {name: Moments(**moments) for name, moments in state["extras"].items()}
        warnings = tuple(state["warnings"])
        law = Law(**state["law"]) if state.get("law") else None
        values = Moments(**state["values"])
        return cls(values, extras, state["events"], state["work"], warnings, law)

    def average(self) -> Average:
        extras = {name: moments.average() for name, moments in self.extras.items()}
        return replace(self.values.average(), extras=extras, warnings=self.warnings, law=self.law)


def total(
    draw: Callable[[Batch], Array | Draws], keeping: bool, batch: Batch
) -> tuple[Totals, Array | None]:
    """Draw one batch. Returns its totals, and with `keeping` also its values."""
    drawn = draw(batch)
    draws = drawn if isinstance(drawn, Draws) else Draws(np.asarray(drawn, dtype=float))
    tally = batch.tally
    for array in (draws.values, *draws.extras.values()):
        if array.shape[-1:] != (batch.count,):
            raise ValueError(f"a job drew the shape {array.shape} for {batch.count} paths")
        tally.work += costs.AVERAGED_NUMBER * array.size
    extras = {name: Moments.of(array) for name, array in draws.extras.items()}
    moments, law = Moments.of(draws.values), None if draws.law is None else Law.of(draws.law)
    totals = Totals(moments, extras, tally.events, tally.work, (*tally.warnings,), law)
    return totals, draws.values if keeping else None
