"""The stationary law, from looks at each path between the burn-in and the horizon.

A path's sample of the mean is the average of its looks. Its sample of the law is one look,
picked at random, so that the samples behind a quantile are independent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import streams

_LOOKS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2
_MAX_CHANGE = 5  # standard errors


class Looks:
    """`times` are what a simulator is asked for."""

    def __init__(self, question: sdk.Question) -> None:
        self._start = question.burn_in or 0.0
        grid = np.array([_grid(self._start, end, question.model.step) for end in question.times])
        self._question, self.times = question, np.unique(grid)
        self._places = np.searchsorted(self.times, grid)

    def draws(self, values: sdk.Array, batch: sdk.Batch) -> sdk.Draws:
        """From the quantities at `times`."""
        looks = values[:, self._places]  # as [quantity, horizon, look, path]
        picks = (batch.substream(streams.OBSERVATION_TIME).uniforms() * _LOOKS).astype(int)
        picked = looks[..., picks, np.arange(batch.count)]
        return sdk.Draws(looks.mean(axis=-2), {"looks": looks}, picked)

    def findings(self, average: sdk.Average) -> Iterator[tuple[float, tuple[str, ...]]]:
        """For each quantity and horizon: the law's sd, and a warning if the looks disagree."""
        looks = average.extra("looks")
        within = np.square(looks.sd).mean(axis=-1)
        sds = np.sqrt(within + looks.mean.var(axis=-1))
        change = np.abs(looks.mean - average.mean[..., None]).max(axis=-1)
        noise = np.sqrt(within / average.samples) + 1e-12 * np.abs(average.mean)
        # A few samples say too little of their own spread.
        moving = change > noise * _MAX_CHANGE * (1 + 10 / average.samples)
        for (quantity, horizon), sd in np.ndenumerate(sds):
            warning = (
                "the mean still changes after the burn-in, so the law may be periodic or not yet "
                f"stationary; these figures are for a random time from {self._start:g} to "
                f"{self._question.times[horizon]:g}. Plot it with --time to see"
            )
            yield float(sd), (warning,) * bool(moving[quantity, horizon])


def _grid(start: float, end: float, step: float | None) -> sdk.Array:
    """Placed so that no short period can hide between them."""
    turns = np.arange(_LOOKS)
    if not step:
        return np.asarray(end - (end - start) * (turns * _GOLDEN % 1))
    last = math.floor(end / step + 1e-9)
    steps = max(last - math.ceil(start / step - 1e-9) + 1, 1)
    # One look falls in each phase of any period that divides their number.
    gap = 1 + _LOOKS * max((steps // _LOOKS - 1) // _LOOKS, 0)
    return np.asarray(step * (last - turns * gap % steps))
