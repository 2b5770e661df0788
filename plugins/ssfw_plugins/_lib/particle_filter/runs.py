"""The inputs and the result of one run of the particle filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfw import sdk

EVENT_LIMIT = sdk.warning(
    "event-limit", "many particles passed their limit of events, and got no weight"
)


@dataclass(frozen=True)
class FilterSetting:
    """The number of particles and their proposal. Checkpoints hold these fields by name."""

    particles: int
    guided: bool
    """Whether the proposal is the conditioned hazard, and not the bootstrap one."""
    most_events: int
    """The limit for one particle between observations. One that passes it gets a weight of 0."""
    leap: float = 0.0
    """The tolerance of tau-leaping, or 0 for exact simulation."""

    def as_options(self) -> dict[str, Any]:
        """The method's options that give this setting. "blind" is the bootstrap proposal."""
        proposal = "guided" if self.guided else "blind"
        return {"particles": self.particles, "proposal": proposal, "leap": self.leap}


@dataclass(frozen=True)
class FilterResult:
    """What one run of the filter found. Checkpoints hold these fields by name."""

    log_likelihood: float
    """The logarithm of the unbiased estimate of the likelihood."""
    path: sdk.Array
    """A draw from the smoothing distribution, as [row, variable], if one was asked for."""
    events: int
    vanished_at: int
    """The first row at which all weights were 0, or -1."""
    cut_short: int
    """How many times a particle passed `FilterSetting.most_events`."""
    work: float = 0.0
    """Nominal seconds, worked out from counts, so that a choice that rests on them repeats."""
    terms: sdk.Array = field(default_factory=lambda: np.zeros(0))
    """The log likelihood of each row, given those before it in its series."""


def joined(parts: Sequence[FilterResult]) -> FilterResult:
    """The result for several independent groups of rows, whose likelihoods multiply."""
    terms = np.concatenate([each.terms for each in parts])
    return FilterResult(
        float(terms.sum()),
        np.concatenate([each.path for each in parts]),
        sum(each.events for each in parts),
        int(terms.argmin()) if terms.min() == -math.inf else -1,
        sum(each.cut_short for each in parts),
        sum(each.work for each in parts),
        terms,
    )


class RowSchedule:
    """The rows that the particles of one group go through. `FilterState` describes each item.

    A row that has no values, and does not reset the counters, is only recorded: the particles
    are not weighted or resampled there. By default every row resets the counters.
    """

    def __init__(
        self, times: Any, values: sdk.Array, resets: Any = None, last_observed: int = -1
    ) -> None:
        rows = np.arange(len(times))
        resets = np.ones(rows.size, bool) if resets is None else resets
        weighted = rows[resets | ~np.isnan(values).all(axis=1) | (rows == rows[-1])]
        self.times, self.values = np.array(times, float), np.ascontiguousarray(values, float)
        self.resets, self.targets = resets.astype(np.int64), weighted[weighted.searchsorted(rows)]
        self.last_observed = last_observed
