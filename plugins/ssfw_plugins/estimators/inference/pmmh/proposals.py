"""The independence proposal of `pmmh`: a mixture of multivariate Student's t distributions.

A random walk takes many steps to cross a posterior, and each costs a run of the filter. A draw
from a distribution that is near the posterior crosses it in one.
"""

from __future__ import annotations

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.mixture import StudentMixture

_DEFENSIVE_SCALE = 1.5  # of one more component, over all the points, which guards the tails
_DEFENSIVE_WEIGHT = 0.15  # more is safer in the tails, and is rejected more often
_MOST_COMPONENTS = 4  # the warm-up has only a few hundred distinct points
_POINTS_PER_COMPONENT = 25  # in each dimension; with fewer, a component would fit noise
_EM_ITERATIONS = 20  # a proposal need not be the best fit


def distinct(points: sdk.Array) -> int:
    """How many different points there are. A chain repeats its point at each rejection."""
    return len(np.unique(points, axis=0))


def fit_mixture(points: sdk.Array, guess: sdk.Array) -> StudentMixture:
    """Fit a normal mixture by expectation-maximisation, and give it Student's tails.

    The covariance of all the points is shrunk toward `guess`, and each component's toward that.
    """
    count, size = distinct(points), points.shape[1]
    centre, worth = points.mean(axis=0), count / len(points)
    errors = points - centre
    whole = (worth * errors.T @ errors + size * guess) / (count + size)
    components = int(np.clip(count // (_POINTS_PER_COMPONENT * size), 1, _MOST_COMPONENTS))

    scaled = errors / np.sqrt(whole.diagonal())
    # The first components are equal slices along the leading principal axis.
    ranks = (scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, -1]).argsort().argsort()
    members = np.equal.outer(np.arange(components), ranks * components // len(points)) + 1e-9
    for _ in range(_EM_ITERATIONS if components > 1 else 1):
        totals = members.sum(axis=1)
        means = members @ points / totals[:, None]
        offsets = points - means[:, None]
        squares = (worth * members[..., None] * offsets).transpose(0, 2, 1) @ offsets
        covariances = (squares + 3 * size * whole) / (worth * totals + 3 * size)[:, None, None]
        roots = np.linalg.cholesky(covariances)
        log_peaks = np.log(totals) - np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
        terms = log_peaks[:, None] - StudentMixture(totals, means, roots).distances(points) / 2
        members = np.exp(terms - np.logaddexp.reduce(terms)) + 1e-9
    return StudentMixture(
        np.append(totals / totals.sum() * (1 - _DEFENSIVE_WEIGHT), _DEFENSIVE_WEIGHT),
        np.vstack([means, centre]),
        np.concatenate([roots, [_DEFENSIVE_SCALE * np.linalg.cholesky(whole)]]),
    )
