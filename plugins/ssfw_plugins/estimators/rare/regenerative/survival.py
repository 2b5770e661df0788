"""The distribution of a passage time, from the Markov chain among the basins."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.passage import FirstPassage, curve_times
from ssfw_plugins.estimators.rare.regenerative.cycles import TIME, TO_REACH
from ssfw_plugins.estimators.rare.regenerative.pilot import CyclePilot

# The chain describes the time only if nearly all of it goes in exponential waits in the basins.
_MAX_START_FRACTION = 0.02  # of the mean time, before the first basin
_MAX_ESCAPES = 0.5  # from a basin, in the time that paths take to settle there


def survival(pilot: CyclePilot, table: sdk.Array, row: ssfw.Row) -> dict[str, Any]:
    """The `sd` and the survival curve for a row's details, or nothing if the chain is unfit."""
    stays = {i: s.events / s.basin.events for i, s in pilot.sources.items() if s.basin}
    basins = [*stays]
    flows = table[:, [*basins, TO_REACH]]
    leaks = [flows[index].sum() / stays[index] for index in basins]  # in the time to settle
    if table[-1, TIME] > _MAX_START_FRACTION * row.estimate or max(leaks) > _MAX_ESCAPES:
        return {}
    rates = np.pad(flows[basins] / table[basins, TIME, None], [(0, 1), (0, 0)])
    goal = np.arange(len(rates)) == len(basins)
    generator = sparse.csr_array(rates - np.diag(rates.sum(axis=1)))
    solved = FirstPassage(generator, flows[-1] / flows[-1].sum(), goal, goal & False)
    mean, sd = solved.moments()
    times = curve_times(mean, sd)
    curve = solved.survival(times)
    band = [np.interp(times * row.estimate / end, times, curve).tolist() for end in row.ci]
    return {"sd": sd, "survival": [times.tolist(), curve.tolist()], "survival_ci": band}
