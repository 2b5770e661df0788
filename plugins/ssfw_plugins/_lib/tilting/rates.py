"""Families of proposals for a reaction network, which multiply its propensities by factors.

With factors c_j, N_j firings of reaction j and an integrated propensity A_j, the log of the
proposal's density over the model's is sum_j N_j log c_j + (1 - c_j) A_j.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.steppers.cases import cases
from ssfw_plugins._lib.steppers.direct_step import direct_stepper
from ssfw_plugins._lib.tilting.rates_kernel import advance

_SLICE_RANGE = (5, 16)  # more slices follow the ideal factors better, but each is fitted worse
_TARGET_FACTORS = 320  # slices times reactions, within that range
_PRIOR_FIRINGS = 3.0  # so that no reaction is switched off


class _Rates:
    """The kernel source that both families share. See `ProposalFamily` for the attributes."""

    def __init__(
        self, question: sdk.Entrance, scores: PathScores, start: float, *, guided: bool
    ) -> None:
        model = question.model
        assert isinstance(model, ssfw.ReactionModel)
        self._shape = (
            int(np.clip(_TARGET_FACTORS // len(model.channels), *_SLICE_RANGE)),
            len(model.channels),
        )
        self.entries = 1 if guided else 2 * self._shape[0] * self._shape[1]
        self.shared = np.append(np.zeros(2 * len(model.channels)), start)
        stepper = scores.around(direct_stepper(model, timed=True))
        jumps = [
            [f"x[{model.variables.index(name)}] += {n}.0 * times" for name, n in c.change.items()]
            for c in model.channels
        ]
        lines = cases("reaction", [[*each, "return"] for each in jumps])
        jump = "\n    ".join(["\n@inlined\ndef jump(x, reaction, times):", *lines])
        rates = sdk.state_function("store_rates", model, [c.propensity for c in model.channels])
        self.stepper = replace(stepper, source=f"{stepper.source}{jump}\n\n{rates}")
        self.moves = sdk.include(
            advance,
            STATISTICS=stepper.values(model.parameters).size,
            ENTRIES=self.entries,
            SLICES=self._shape[0],
            REACTIONS=self._shape[1],
            TIMED=question.horizon is not None,
            GUIDED=guided,
            SCORED=bool(scores.names),
        )

    def table(self, proposal: sdk.Array) -> sdk.Array:
        return proposal.ravel()


class HTransform(_Rates):
    """Doob's h-transform, where h is the exponential of the importance function.

    The proposal 1 is the transform, and 0 is the model. They cannot be mixed.
    """

    def __init__(self, question: sdk.Entrance, scores: PathScores) -> None:
        super().__init__(question, scores, 0.0, guided=True)
        self.plain = np.zeros(1)

    def coefficients(self, proposal: sdk.Array) -> sdk.Array:
        return np.ones(1)


class RateMultipliers(_Rates):
    """A proposal has factors, as [slice, reaction]. `start` is the importance at the start.

    With one slice this is the doubly weighted SSA (Daigle, Roh, Gillespie and Petzold 2011).
    """

    def __init__(self, question: sdk.Entrance, scores: PathScores, start: float) -> None:
        super().__init__(question, scores, start, guided=False)
        self.plain = np.ones(self._shape)

    def coefficients(self, proposal: sdk.Array) -> sdk.Array:
        return np.stack([np.log(proposal), 1 - proposal], axis=1).ravel()

    def fitted(self, statistics: sdk.Array, weights: sdk.Array, depth: float) -> sdk.Array:
        """The cross-entropy update: weighted firings over weighted integrated propensities.

        Each slice's factor is shrunk toward that of all slices together.
        """
        firings, exposures = self._parts(weights @ statistics / (weights @ weights))
        pooled = _ratio(firings.sum(axis=0), exposures.sum(axis=0))
        return pooled * _ratio(firings, pooled * exposures)

    def defensive(
        self, fits: list[sdk.Array], statistics: sdk.Array, weights: sdk.Array, depth: float
    ) -> list[sdk.Array]:
        return []

    def residuals(self, statistics: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """Each reaction's firings, less those that its fitted propensity leads one to expect."""
        firings, exposures = self._parts(statistics)
        expected = (self.fitted(statistics, weights, 0.0) * exposures).sum(axis=1)
        return np.asarray((firings.sum(axis=1) - expected) / np.sqrt(weights @ expected + 0.01))

    def _parts(self, statistics: sdk.Array) -> sdk.Array:
        """The firings and the integrated propensities, each as [..., slice, reaction]."""
        return np.moveaxis(statistics.reshape(*statistics.shape[:-1], -1, 2, self._shape[1]), -2, 0)


def _ratio(seen: sdk.Array, expected: sdk.Array) -> sdk.Array:
    """The ratio of Poisson counts to their means, shrunk to 1 where the difference may be noise."""
    prior = _PRIOR_FIRINGS * (seen < expected) + 1e-100
    seen, expected = seen + prior, expected + prior
    deviance = 2 * special.kl_div(seen, expected)
    return np.asarray((seen / expected) ** (deviance**2 / (deviance**2 + 4)))
