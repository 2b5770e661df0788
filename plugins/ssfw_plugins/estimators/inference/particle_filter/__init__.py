"""The method `particle-filter`. Its estimate is in `likelihood`, and its filter in `_lib`."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.mcmc.options import FILTER, FILTERED_DATA, declines_filter

_MOST_SNAPSHOTS = 20_000  # each has particles of its own, in each of a few dozen runs


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="particle-filter",
        summary="Averages runs of a particle filter; for any model and noise",
        citation="Gordon, Salmond and Smith 1993, Novel approach to nonlinear/non-Gaussian "
        "Bayesian state estimation",
        options=FILTER,
        tasks=("likelihood",),
        handles=FILTERED_DATA,
        priority=-20,  # below the solver, which suits only what it can do quickly
        declines=lambda question, options: declines_filter(question, options, _MOST_SNAPSHOTS),
        run=sdk.lazy("ssfw_plugins.estimators.inference.particle_filter.likelihood", "estimate"),
    )
