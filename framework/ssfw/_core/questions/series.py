"""The question of how accurate a long-run average is."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ssfw._core.sampling.question import Question


@dataclass(frozen=True, kw_only=True)
class Series(Question):
    """The asymptotic variance of the long-run averages of the observables.

    A model is run until `times[0]`, and recorded every `interval` from `dropped` on. For data,
    `dropped` is a number of draws. `share` adds that part of each chain's length to it.
    """

    dropped: float = 0.0
    """The burn-in: a time for a model, and a number of draws for data."""
    share: float = 0.0
    """A fraction of each chain's length that is added to the burn-in."""
    interval: float = 1.0
    """The time between the draws of a model."""
    averaged: bool = False
    """Whether the process moves between draws, so that a chunk's values are time averages."""
    drawn: dict[str, Any] = field(default_factory=dict, compare=False)
    """The series, kept for the next method."""

    def as_data(self) -> dict[str, Any]:
        burn_in = f"{100 * self.share:g}%" if self.share else self.dropped
        return {**super().as_data(), "burn_in": burn_in}

    def start(self, length: float) -> float:
        """How much is dropped from a chain of this `length`."""
        return self.dropped + self.share * length
