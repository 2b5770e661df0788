"""Proposals that do not depend on where a chain is: a mixture of Student's t laws.

A random walk takes many steps to cross a posterior, and each costs a run of the filter. A draw
from a law that is near the posterior crosses it in one.
"""

from __future__ import annotations

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.mixture import Mixture

_WIDE, _WIDE_SHARE = 1.5, 0.15  # of a component that guards the tails
_MOST_PARTS, _POINTS_FOR_A_PART = 4, 25  # the latter in each dimension
_FITS = 20


def distinct(points: sdk.Array) -> int:
    return len(np.unique(points, axis=0))


def fit_mixture(points: sdk.Array, guess: sdk.Array) -> Mixture:
    """By expectation and maximisation. Few points leave it near the covariance `guess`."""
    count, size = distinct(points), points.shape[1]
    centre, worth = points.mean(axis=0), count / len(points)
    errors = points - centre
    whole = (worth * errors.T @ errors + size * guess) / (count + size)
    parts = int(np.clip(count // (_POINTS_FOR_A_PART * size), 1, _MOST_PARTS))

    scaled = errors / np.sqrt(whole.diagonal())
    ranks = (scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, -1]).argsort().argsort()
    members = np.equal.outer(np.arange(parts), ranks * parts // len(points)) + 1e-9
    for _ in range(_FITS if parts > 1 else 1):
        totals = members.sum(axis=1)
        means = members @ points / totals[:, None]
        offsets = points - means[:, None]
        squares = (worth * members[..., None] * offsets).transpose(0, 2, 1) @ offsets
        covariances = (squares + 3 * size * whole) / (worth * totals + 3 * size)[:, None, None]
        roots = np.linalg.cholesky(covariances)
        heights = np.log(totals) - np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
        terms = heights[:, None] - Mixture(totals, means, roots).distances(points) / 2
        members = np.exp(terms - np.logaddexp.reduce(terms)) + 1e-9
    return Mixture(
        np.append(totals / totals.sum() * (1 - _WIDE_SHARE), _WIDE_SHARE),
        np.vstack([means, centre]),
        np.concatenate([roots, [_WIDE * np.linalg.cholesky(whole)]]),
    )
