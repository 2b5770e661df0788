"""Mixtures of multivariate Student's t distributions, as independence proposals.

In d dimensions, with nu degrees of freedom, a component with the centre c and the scale matrix
R R' has a density proportional to (1 + |R^-1 (z - c)|^2 / nu)^(-(nu + d) / 2) / det R.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssfw import sdk

_DEGREES = 7.0  # nu: the tails must be heavier than the posterior's, but heavy ones waste draws
_MOST_COMPONENTS = 12  # enough to follow a curved ridge; each adds to the cost of a density
_EM_ITERATIONS = 12  # a proposal need not be the best fit
_REMOTE_POWER = 1.5  # how strongly the fit favours points that are far from the mean
_EVEN_WEIGHT = 0.15  # of the total is spread evenly over components, so a small mode is not lost


@dataclass(frozen=True)
class StudentMixture:
    """A mixture of Student's t distributions. Checkpoints hold these fields by name."""

    weights: sdk.Array
    centres: sdk.Array
    """As [component, coordinate]."""
    roots: sdk.Array
    """The Cholesky factors of the components' scale matrices."""

    @cached_property
    def _prepared(self) -> tuple[Any, Any, Any]:
        """The inverse roots, each log(weight / det R), and the cumulative weights."""
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        inverses = np.linalg.inv(self.roots).transpose(0, 2, 1)
        return inverses, (np.log(self.weights) - volumes)[:, None], self.weights.cumsum()[:-1]

    def distances(self, points: sdk.Array) -> sdk.Array:
        """The squared Mahalanobis distances from the centres, as [component, point]."""
        scaled = (points - self.centres[:, None]) @ self._prepared[0]
        return np.asarray(np.einsum("kij,kij->ki", scaled, scaled))

    def log_density(self, points: sdk.Array) -> sdk.Array:
        """The log density at each point, less a constant that depends on the dimension alone."""
        power = (_DEGREES + points.shape[1]) / 2
        logs = self._prepared[1] - power * np.log1p(self.distances(points) / _DEGREES)
        largest = logs.max(axis=0)
        return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[sdk.Array, sdk.Array]:
        """Draw points. Also returns their steps from their centres, which are symmetric about 0."""
        picks = self._prepared[2].searchsorted(rng.random(count))
        normals = rng.standard_normal((count, self.centres.shape[1], 1))
        steps = (self.roots[picks] @ normals)[..., 0]
        steps *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (count, 1)))
        return self.centres[picks] + steps, steps

    def stretched(self, units: sdk.Array, along: float, across: float) -> StudentMixture:
        """A wider mixture with equal weights, as a defensive proposal.

        In these `units`, each component's longest axis grows by `along`, and each other by at least
        `across`.
        """
        axes, lengths, _ = np.linalg.svd(self.roots / units[:, None])
        factors = np.maximum(along * np.sqrt(lengths / lengths[:, :1]), across)
        halves = units[:, None] * axes * (factors * lengths)[:, None]
        roots = np.linalg.cholesky(halves @ halves.transpose(0, 2, 1))
        return StudentMixture(np.full(len(roots), 1 / len(roots)), self.centres, roots)


def blend(parts: Sequence[tuple[float, StudentMixture]]) -> StudentMixture:
    """One mixture of all the components of several, each of which is given with its weight."""
    weights = np.concatenate([share * part.weights for share, part in parts])
    centres = np.concatenate([part.centres for _, part in parts])
    return StudentMixture(
        weights / weights.sum(), centres, np.concatenate([p.roots for _, p in parts])
    )


def effective_size(weights: sdk.Array) -> float:
    """Kish's effective sample size of importance weights: (sum w)^2 / sum w^2."""
    return float(weights.sum() ** 2 / (weights @ weights))


def fit(
    points: sdk.Array, weights: sdk.Array, units: sdk.Array, least: Any, rng: np.random.Generator
) -> StudentMixture:
    """Fit a normal mixture to weighted points by expectation-maximisation, and give it t tails.

    `units` scale the coordinates for distances, and `least` is added to each variance.
    """
    # A few heavy weights would leave too few effective points to shape several components.
    weights = np.minimum(weights, np.sort(weights)[-1 - int(weights.size**0.5 / 4)] + 1e-300)
    kept = weights > 1e-3 * weights.max()
    points, plain = points[kept], weights[kept] / weights[kept].sum()
    # The ends of a curved ridge are light, but need components of their own.
    remoteness = np.square((points - plain @ points) / units).sum(axis=1)
    weights = (
        plain * np.minimum(1 + remoteness / (plain @ remoteness + 1e-300), 12) ** _REMOTE_POWER
    )
    weights /= weights.sum()
    size, dimension = effective_size(plain), points.shape[1]
    count = int(np.clip(size // (6 * dimension + 6 + dimension**2 / 4), 1, _MOST_COMPONENTS))
    memberships = _seeded(points / units, weights, count, rng)
    for _ in range(_EM_ITERATIONS if count > 1 else 1):
        memberships *= weights
        masses = memberships.sum(axis=1)
        memberships, masses = memberships[masses > 0.1 / size], masses[masses > 0.1 / size]
        centres = memberships @ points / masses[:, None]
        gaps = points - centres[:, None]
        scatters = (gaps * memberships[..., None]).transpose(0, 2, 1) @ gaps
        # A component of few points takes its shape from the others.
        borrowed = (dimension + 2) / size
        pooled = scatters.sum(axis=0) * (1 + borrowed)
        pooled += np.diag(least + 1e-9 * pooled.diagonal())
        spreads = (scatters + borrowed * pooled) / (masses + borrowed)[:, None, None]
        found = StudentMixture(masses, centres, np.linalg.cholesky(spreads))
        logs = found._prepared[1] - found.distances(points) / 2
        memberships = np.exp(logs - logs.max(axis=0))
        memberships /= memberships.sum(axis=0)
    masses = memberships @ plain
    return StudentMixture(
        (1 - _EVEN_WEIGHT) * masses + _EVEN_WEIGHT / masses.size, centres, found.roots
    )


def _seeded(
    points: sdk.Array, weights: sdk.Array, count: int, rng: np.random.Generator
) -> sdk.Array:
    """First responsibilities, as [component, point]: 1 for the nearest of the k-means++ seeds."""
    distances: list[sdk.Array] = []
    odds = weights
    while len(distances) < count and odds.sum() > 0:
        seed = points[rng.choice(len(points), p=odds / odds.sum())]
        distances.append(np.square(points - seed).sum(axis=1))
        odds = weights * np.min(distances, axis=0)
    return np.asarray(np.argmin(distances, axis=0) == np.arange(len(distances))[:, None], float)
