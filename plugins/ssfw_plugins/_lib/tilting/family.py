"""A family of changed laws, in which a path's log likelihood ratio is linear in its ledger."""

from __future__ import annotations

from typing import Protocol

from ssfw import sdk


class Family(Protocol):
    """A proposal is an array that only its family can read. Ledgers are as [path, entry]."""

    stepper: sdk.Stepper
    moves: str
    """The source of `advance`; see `kernel`."""
    entries: int
    shared: sdk.Array
    """What the kernel finds in `p`, between the ledger and the proposals."""
    plain: sdk.Array
    """The proposal to begin with."""

    def table(self, proposal: sdk.Array) -> sdk.Array:
        """As the kernel reads it."""

    def coefficients(self, proposal: sdk.Array) -> sdk.Array:
        """Times a ledger, they give the log of the proposal's density over the model's."""


class Adaptable(Family, Protocol):
    """One that the cross-entropy method can search. The `weights` of paths sum to 1."""

    def fitted(self, ledgers: sdk.Array, weights: sdk.Array, depth: float) -> sdk.Array:
        """The likeliest proposal for these paths, whose chance is about exp(-depth)."""

    def scouts(
        self, fits: list[sdk.Array], ledgers: sdk.Array, weights: sdk.Array, depth: float
    ) -> list[sdk.Array]:
        """Proposals for ways to the event that the `fits` might never come upon."""

    def residuals(self, ledgers: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """A few measures of each path, with a variance of about 1 if one proposal suits all."""
