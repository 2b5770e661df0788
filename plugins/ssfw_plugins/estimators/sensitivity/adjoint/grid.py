"""The times at which paths are recorded: a fine grid for the pilot, and fewer for the run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ssfw import sdk

# A finer grid resolves the adjoint better, and costs the pilot memory and one solve for each point.
_LEAST_POINTS = 60
_MOST_POINTS = 240
_PATH_NUMBERS = 2**22  # points times reactions, in one path
_MOST_OCTAVES = 20  # by which the spans shrink toward an output time
_MOST_EVENTS = 64  # the latest timed events, which get points of their own


def fixed_times(question: sdk.Question, firings: Sequence[sdk.Firing]) -> sdk.Array:
    """The times that every grid holds, as the adjoint jumps or bends at them."""
    events = sorted({each.time for each in firings})[-_MOST_EVENTS:]
    return np.unique([0.0, question.burn_in or 0.0, *question.times, *events])


def fine_grid(question: sdk.Question, firings: Sequence[sdk.Firing], channels: int) -> sdk.Array:
    """A grid that is geometric toward each output time, where the adjoint's fast modes are alive.

    It is also geometric from the start and from each event, where the state moves fastest.
    """
    horizon, fixed = question.times[-1], fixed_times(question, firings)
    ends = np.array([each for each in (question.burn_in, *question.times) if each])
    if not ends.size:
        return np.zeros(2)
    points = int(np.clip(_PATH_NUMBERS // max(channels, 1), _LEAST_POINTS, _MOST_POINTS))
    each = max(2 * points // 3 * min(ends.size, 3) // ends.size, 2)
    ages = np.geomspace(2.0 ** -min(_MOST_OCTAVES, 3 + each / 2), 1, each, endpoint=False)
    events = np.intersect1d(fixed, [firing.time for firing in firings])
    parts = [
        fixed,
        np.linspace(0, horizon, points // 4),
        horizon * np.geomspace(1e-5, 0.05, points // 12),
        np.outer(ends, 1 - ages),
        np.add.outer(events, horizon * np.array([-1e-9, 1e-4, 1e-3, 4e-3])),
    ]
    return np.unique(np.clip(np.concatenate([part.ravel() for part in parts]), 0, horizon))


def cuts(errors: sdk.Array, required: Any, count: int) -> Any:
    """The places in a fine grid that divide it into about `count` slices, besides the `required`.

    `errors` is the variance that each fine span loses by having one weight. That grows as the
    cube of a slice's length, so the total is least when the cube roots are shared evenly.
    """
    running = np.append(0, np.cumsum(np.cbrt(errors)))
    levels = np.linspace(0, running[-1], count + 1)[1:-1]
    places = np.rint(np.interp(levels, running, np.arange(running.size))).astype(int)
    return np.unique([0, errors.size, *required, *places])
