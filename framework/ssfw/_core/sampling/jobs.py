"""A source of samples, and the totals that one batch of it gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ssfw._core.errors import RunError
from ssfw._core.sampling import costs
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.law import Law
from ssfw._core.sampling.moments import Average, Moments
from ssfw._core.sampling.paths import Array

MIN_SAMPLES_TO_STOP = 256
_BATCH_PATHS = 2**15


@dataclass(frozen=True)
class Draws:
    """One batch's samples, with the path as the last axis.

    `extras` are averaged too, but the tolerance does not apply to them. The whole law of the
    samples in `law` is kept, over the batches that give any.
    """

    values: Array
    extras: Mapping[str, Array] = field(default_factory=dict)
    law: Array | None = None


@dataclass(frozen=True)
class Job:
    """A source of independent samples. `draw` is called from several threads at once, or
    copied to other machines, so it must change nothing outside itself.

    Batches start at multiples of `grain`, and hold that many paths or more unless the whole
    run is smaller. `certain` marks the values that need no sampling, so that a tolerance
    does not wait for them. `keep` is given each batch's values, in order. An error of a
    type in `tolerated` ends this job alone, and is returned in place of its average.
    `samples` replaces the budget's count and tolerance, for a pilot or a check.
    `largest_batch` bounds the paths in one call, for a `draw` that needs much memory.
    A tolerance cannot stop it before `least_samples`. `unit` is what a value of 1 stands for.
    `half_width` gives that of an interval other than Student's, once Student's is narrow enough.
    A job that is not `saved` stays out of checkpoints, and is run again on resuming.

    With `smallest_batch`, paths that prove long are drawn in batches as small as that, in
    place of `grain`. A job of derivatives, [parameter, quantity, time] or [quantity, time],
    gives its parameters' values in `wrt` and the quantities in the extra `level`, so that it
    can stop at a tolerance on the elasticities. The tolerance also applies to the `quantiles` of
    its draws' `law`.
    """

    draw: Callable[[Batch], Array | Draws]
    grain: int = 32
    certain: Any = False
    keep: Callable[[Batch, Array], None] | None = None
    tolerated: tuple[type[RunError], ...] = ()
    samples: int | None = None
    largest_batch: int = _BATCH_PATHS
    least_samples: int = MIN_SAMPLES_TO_STOP
    unit: float = 1.0
    half_width: Callable[[Average], float] | None = None
    saved: bool = True
    smallest_batch: int | None = None
    wrt: Mapping[str, float] = field(default_factory=dict)
    quantiles: tuple[float, ...] = ()


@dataclass(frozen=True)
class Totals:
    """Replaced whole at each merge, so that Ctrl-C cannot leave it half updated."""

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
