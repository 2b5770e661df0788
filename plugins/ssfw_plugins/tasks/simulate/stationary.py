"""The stationary distribution, from observations of each path between the burn-in and the horizon.

A path's sample of the mean is the average of its observations. Its sample of the distribution is
one of them, picked at random, so that the samples behind a quantile are independent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import streams

_OBSERVATIONS = 12  # of each path; this covers the periods 2, 3, 4, 6 and 12 evenly
_GOLDEN = (math.sqrt(5) - 1) / 2
_MAX_CHANGE = 5  # standard errors between one time's mean and the whole; noise seldom passes this


class StationarySampling:
    """The observation `times` to ask of a simulator, and the samples that they give."""

    def __init__(self, question: sdk.Question) -> None:
        self._start = question.burn_in or 0.0
        grid = np.array([_grid(self._start, end, question.model.step) for end in question.times])
        self._question, self.times = question, np.unique(grid)
        self._places = np.searchsorted(self.times, grid)

    def draws(self, values: sdk.Array, batch: sdk.Batch) -> sdk.Draws:
        """The samples, from the quantities at `times`."""
        observed = values[:, self._places]  # as [quantity, horizon, observation, path]
        picks = (batch.substream(streams.OBSERVATION_TIME).uniforms() * _OBSERVATIONS).astype(int)
        picked = observed[..., picks, np.arange(batch.count)]
        return sdk.Draws(observed.mean(axis=-2), {"looks": observed}, picked)

    def sds_and_warnings(self, average: sdk.Average) -> Iterator[tuple[float, tuple[str, ...]]]:
        """For each quantity and horizon: the stationary sd, and a warning if the mean drifts."""
        observed = average.extra("looks")
        within = np.square(observed.sd).mean(axis=-1)
        sds = np.sqrt(within + observed.mean.var(axis=-1))
        change = np.abs(observed.mean - average.mean[..., None]).max(axis=-1)
        noise = np.sqrt(within / average.samples) + 1e-12 * np.abs(average.mean)
        # A few samples say too little of their own spread.
        moving = change > noise * _MAX_CHANGE * (1 + 10 / average.samples)
        for (quantity, horizon), sd in np.ndenumerate(sds):
            cause = (
                "the mean still changes after the burn-in, so the law may be periodic or not yet "
                f"stationary; these figures are for a random time from {self._start:g} to "
                f"{self._question.times[horizon]:g}."
            )
            warning = sdk.warning("drift", cause, "Plot it with --time to see")
            yield float(sd), (warning,) if moving[quantity, horizon] else ()


def _grid(start: float, end: float, step: float | None) -> sdk.Array:
    """Observation times from `start` to `end`, placed so that no short period can hide."""
    turns = np.arange(_OBSERVATIONS)
    if not step:
        return np.asarray(end - (end - start) * (turns * _GOLDEN % 1))
    last = math.floor(end / step + 1e-9)
    steps = max(last - math.ceil(start / step - 1e-9) + 1, 1)
    # One observation falls in each phase of any period that divides their number.
    gap = 1 + _OBSERVATIONS * max((steps // _OBSERVATIONS - 1) // _OBSERVATIONS, 0)
    return np.asarray(step * (last - turns * gap % steps))
