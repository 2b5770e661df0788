"""The large deviations of a long-run average, from the tilted generator.

The scaled cumulant generating function lambda(k) of the average of f is the dominant eigenvalue of
Q + k diag(f). For a chain with the matrix P, it is the log of that of diag(exp(k f)) P. The rate
function is its Legendre transform, and the asymptotic variance is its second derivative at 0.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from ssfw import sdk
from ssfw_plugins._lib.master_equation.stationary import Stationary
from ssfw_plugins._lib.master_equation.transient import factorise

_TILTS = 24  # points of the curves on each side of 0, enough for a plot


def by_tilting(
    solved: Stationary, values: sdk.Array, scale: float, discrete: bool
) -> tuple[float, dict[str, Any]]:
    """The asymptotic variance of `values` and both curves, for k up to 1 / `scale`."""
    inside, space, mean = solved.recurrent, solved.space, solved.pi @ values
    generator, centred = solved.generator[inside][:, inside], (values - mean)[inside]
    edge = np.isin(np.arange(space.size), space.sources[space.targets >= space.size])
    if space.network.model.kind == "diffusion":
        edge[[0, -1]] = True

    def tilt(k: float) -> tuple[float, float, float]:
        """lambda(k), its derivative, and how much of the tilted distribution lies at the edge."""
        if discrete:
            transitions = generator + sparse.identity(centred.size)
            root, pmf = _dominant(sparse.diags_array(np.exp(k * centred)) @ transitions)
            root = math.log(root)
        else:
            root, pmf = _dominant(generator + sparse.diags_array(k * centred))
        return root + k * mean, pmf @ centred + mean, pmf[edge[inside]].sum()

    points = [(0.0, 0.0, float(mean))]
    for sign in (-1, 1):
        for k in sign / scale * (np.arange(1, _TILTS + 1) / _TILTS) ** 2:
            growth, slope, lost = tilt(k)
            if not lost < 1e-6 + 10 * solved.pi[edge].sum():  # past here the truncation decides
                break
            points.append((k, growth, slope))
    ks, growths, slopes = np.array(sorted(points)).T
    small = 2e-4 / scale
    curves = {
        "scgf": [ks.tolist(), growths.tolist()],
        "rate_function": [slopes.tolist(), (ks * slopes - growths).tolist()],
    }
    return float(tilt(small)[1] - tilt(-small)[1]) / (2 * small), curves


def _dominant(matrix: Any) -> tuple[float, sdk.Array]:
    """The Perron root, and the product of its two vectors, by Noda's inverse iteration."""
    size = matrix.shape[0]
    left, right = np.ones(size), np.ones(size)
    bound, margin = float((matrix @ right).max()), 1e-12 * float(abs(matrix).max())
    for _ in range(200):
        factors = factorise((bound + margin) * sparse.identity(size) - matrix)
        better, left = factors.solve(right), factors.solve(left, "T")
        gap = float((right / better).min()) - margin
        right, left = np.maximum(better / better.max(), 1e-150), left / left.max()
        bound -= gap
        if gap <= margin:
            break
    for _ in range(4):
        left, right = factors.solve(left / left.max(), "T"), factors.solve(right / right.max())
    pmf = left / left.max() * right
    return bound, pmf / pmf.sum()
