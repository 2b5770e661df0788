"""The scales of a chain's states: their units, a mesh over them, and their correlation time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

import ssfw
from ssfw import sdk

_MAX_CELLS = 2**18  # a finer mesh would have too few draws in a cell, on the longest default run
_CELL_WIDTH = 0.15  # standard deviations, times the dimension; it trades bias against noise
_WINDOW_LAGS = 6  # an exponential correlation is then down to e^-6; longer windows add noise


class Standardiser:
    """Standard units for the variables that vary, and that the others do not fix."""

    def __init__(self, states: sdk.Array) -> None:
        centres, spans = states.mean(axis=1), np.ptp(states, axis=1)
        scaled = (states - centres[:, None]) / np.where(spans > 0, spans, 1)[:, None]
        gram = scaled @ scaled.T / scaled.shape[1]
        self.axes: list[int] = []
        for axis in np.flatnonzero(spans > 0).tolist():
            block = gram[np.ix_([*self.axes, axis], [*self.axes, axis])]
            if np.linalg.eigvalsh(block)[0] > 1e-10 * gram[axis, axis]:
                self.axes.append(axis)
        self.axes = self.axes or [0]
        self.centres = centres[self.axes, None]
        units = (np.sqrt(gram.diagonal()) * spans)[self.axes, None]
        self.units = np.where(units > 0, units, 1)

    def __call__(self, states: sdk.Array) -> sdk.Array:
        return np.asarray((states[self.axes] - self.centres) / self.units)

    def lag_until(self, states: sdk.Array, correlation: float) -> int:
        """The first lag from which every variable's autocorrelation has fallen to this size."""
        lags = max(states.shape[1] // 8, 2)
        sizes = [np.abs(sdk.autocovariances([each], lags)) for each in self(states)]
        return max(int(np.append(np.max(sizes, axis=0) <= correlation, True).argmax()), 1)


class Mesh:
    """Cells of equal width, or of one count each where the variables are whole numbers."""

    def __init__(self, states: sdk.Array, width: float | None) -> None:
        self.frame = frame = Standardiser(states)
        own = states[frame.axes]
        whole = (own == own.round()).all(axis=1, keepdims=True)
        if width is None:
            widths = frame.units * _CELL_WIDTH * len(frame.axes)
            widths = np.where(whole, np.maximum(widths.round(), 1), widths)
        else:
            widths = np.full_like(frame.units, width)
        low = own.min(axis=1, keepdims=True) - np.ceil(frame.units / widths) * widths
        shape = ((own.max(axis=1, keepdims=True) + frame.units - low) / widths).ravel() + 2
        if shape.prod() > _MAX_CELLS:
            cause = f"a mesh on {len(own)} variables would have more than {_MAX_CELLS:,} cells"
            raise ssfw.Declined(sdk.warning("unsupported", cause, "use poisson-least-squares"))
        self._widths, self._low, self._shape = widths, low, shape.astype(int)
        self.size, self.width = int(self._shape.prod()), float(self._widths[0, 0])

    def cells(self, states: sdk.Array) -> NDArray[np.int64]:
        """The cell of each state. The outermost cells also hold all that lies beyond."""
        places = np.floor((states[self.frame.axes] - self._low) / self._widths + 0.5)
        places = np.clip(places, 0, self._shape[:, None] - 1).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(places), tuple(self._shape)), np.int64)

    def profile(self, values: sdk.Array, visits: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The mean of `values` along the first variable, less their overall mean."""
        weights = visits.reshape(self._shape[0], -1).sum(axis=1)
        sums = (values * visits).reshape(self._shape[0], -1).sum(axis=1)
        seen = np.flatnonzero(weights > 1e-4 * weights.sum())
        means = sums[seen] / weights[seen] - sums.sum() / weights.sum()
        return self._low[0, 0] + self.width * seen, means


def default_window(states: sdk.Array) -> int:
    """The draws over which to sum h: several times the slowest variable's correlation time.

    Variables that the others fix count too, as a slow mode may be plainest in one of them.
    """
    varying = [each[None] for each in states if np.ptp(each) > 0] or [states]
    return _WINDOW_LAGS * max(Standardiser(each).lag_until(each, 1 / np.e) for each in varying)
