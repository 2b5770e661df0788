"""A few paths that reached the event, to show how it happens."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.splitting.pilot import LevelPilot
from ssfw_plugins._lib.splitting.trials import Trials

PATHS = 4  # these three keep the plot legible, and the result small
_MAX_POINTS = 200
_MAX_VARIABLES = 6


def as_data(question: sdk.Entrance, traces: list[sdk.Array]) -> list[dict[str, Any]]:
    """The traces for a row's details, with the variables of --reach first.

    A trace is as [point, the time and then each variable].
    """
    model = question.model
    named = {symbol.name for symbol in question.reach.free_symbols}
    moving = [name for name in model.variables if not model.is_constant(name)]
    shown = sorted(moving, key=lambda name: name not in named)[:_MAX_VARIABLES]
    found = []
    for trace in traces:
        kept = trace[np.unique(np.linspace(0, len(trace) - 1, _MAX_POINTS).round().astype(int))]
        times, *columns = ([float(f"{value:.6g}") for value in each] for each in kept.T.tolist())
        found.append({"time": times, **{n: columns[model.variables.index(n)] for n in shown}})
    return found


def from_pilot(trials: Trials, pilot: LevelPilot, batch: sdk.Batch) -> Iterator[sdk.Array]:
    """Run again some of the pilot's last trials, and those that led to where each began."""
    count = len(pilot.history[-1][1]) if pilot.history else 0
    for last in np.unique(np.linspace(0, count - 1, min(PATHS, count)).astype(int)):
        pieces, trial = [], last
        for entrances, keys, level in reversed(pilot.history):
            pieces.append(trials.trace(batch, entrances, keys[trial : trial + 1], level))
            trial = (trials.points(entrances) == pieces[-1][0]).all(axis=1).argmax()
        yield np.concatenate([pieces[-1][:1], *(each[1:] for each in reversed(pieces))])
