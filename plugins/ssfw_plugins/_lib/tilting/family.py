"""A family of proposals, whose log density ratios are linear in a path's sufficient statistics."""

from __future__ import annotations

from typing import Protocol

from ssfw import sdk


class ProposalFamily(Protocol):
    """A proposal is an array that only its family can read. Statistics are as [path, entry]."""

    stepper: sdk.Stepper
    moves: str
    """The source of `advance`; see `kernel`."""
    entries: int
    """The number of sufficient statistics."""
    shared: sdk.Array
    """What the kernel finds in `p`, between the statistics and the proposals."""
    plain: sdk.Array
    """The proposal to begin with."""

    def table(self, proposal: sdk.Array) -> sdk.Array:
        """The proposal in the form that the kernel reads."""

    def coefficients(self, proposal: sdk.Array) -> sdk.Array:
        """The vector whose product with the statistics is log(proposal / model density)."""


class CrossEntropyFamily(ProposalFamily, Protocol):
    """A family that the cross-entropy method can search. The `weights` of paths sum to 1."""

    def fitted(self, statistics: sdk.Array, weights: sdk.Array, depth: float) -> sdk.Array:
        """The weighted maximum-likelihood proposal, for paths of probability exp(-depth)."""

    def defensive(
        self, fits: list[sdk.Array], statistics: sdk.Array, weights: sdk.Array, depth: float
    ) -> list[sdk.Array]:
        """Defensive proposals, for ways to the event that the `fits` might never sample."""

    def residuals(self, statistics: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """A few measures of each path, with a variance of about 1 if one proposal suits all."""
