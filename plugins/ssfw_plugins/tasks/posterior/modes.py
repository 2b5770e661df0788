"""Find the separate modes of a posterior, by valleys in smoothed histograms of its draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from ssfw import sdk

_BINS = 120
_WINDOW = 6  # bins in the moving sum that smooths them: a twentieth of the range
_DEEP = 0.35  # a valley's height over the lower peak's; a shallower one is only a shoulder
_SIGNIFICANT = 4.0  # their gap in Poisson standard errors; high, as many bins are tried
_MOST_MODES = 6  # more would not be read


def separate(draws: sdk.Array, worth: float) -> list[Any]:
    """The indices of each mode's draws, heaviest first. `worth` is the ESS of one draw."""
    found: list[Any] = []
    pending = [np.arange(len(draws))]
    while pending:
        rows = pending.pop()
        side = _split(draws[rows], worth) if len(found) + len(pending) + 1 < _MOST_MODES else None
        if side is None:
            found.append(rows)
        else:
            pending += [rows[side], rows[~side]]
    return sorted(found, key=len, reverse=True)


def _split(draws: sdk.Array, worth: float) -> Any:
    """A mask of the draws on one side of the deepest valley, or None if there is no valley.

    It is sought along each coordinate and each principal axis.
    """
    scaled = (draws - draws.mean(axis=0)) / (draws.std(axis=0) + 1e-300)
    axes = np.linalg.eigh(scaled.T @ scaled)[1]
    deepest, side = _DEEP, None
    for places in np.hstack([scaled, scaled @ axes]).T:
        counts, edges = np.histogram(places, _BINS)
        heights = worth * np.convolve(counts, np.ones(_WINDOW), "same")
        peaks = np.minimum(*(np.maximum.accumulate(heights[::way])[::way] for way in (1, -1)))
        clear = peaks - heights > _SIGNIFICANT * np.sqrt(peaks + heights)
        depths = np.where(clear, heights / np.maximum(peaks, 1e-300), 1)
        if depths.min() < deepest:
            deepest, side = depths.min(), places < edges[depths.argmin()]
    return side
