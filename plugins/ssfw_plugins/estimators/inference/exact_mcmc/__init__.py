"""Metropolis-Hastings on the likelihood that the master equation gives.

- `target` is the log posterior, on the scale of `Prior`.
- `stages` moves a population from the prior to the posterior, and fits a `mixture` to it.
- `chain` proposes from that mixture, and so jumps between modes.
- `bands` has the hidden counts of a series, and `histograms` compares snapshots with the fit.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.options import COMMON, EVERY_FEATURE, declines_common


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question.model, ssfw.ReactionModel)
    return question.model.irregularity() or declines_common(question, options)


_RUN = "ssfw_plugins.estimators.inference.exact_mcmc.run"


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="exact-mcmc",
        summary="Samples on the master equation's likelihood; for small systems, and snapshots",
        citation="Finite state projection (Munsky and Khammash 2006)",
        options=(
            *(option for option in COMMON if option.name != "warm_up"),
            sdk.Option("warm_up", int, 16, "The iterations that each chain drops", positive=True),
            sdk.Option("points", int, None, "In each stage of the tempering", positive=True),
        ),
        tasks=("posterior",),
        models=("reactions",),
        handles=EVERY_FEATURE,
        priority=30,
        since=2,
        suits=sdk.lazy(_RUN, "suits"),
        declines=declines,
        run=sdk.lazy(_RUN, "run"),
    )
