"""Metropolis-Hastings on the likelihood that the master equation gives.

The likelihood is from finite state projection (Munsky and Khammash 2006). With pi the posterior, an
independent proposal y from the density q replaces x with the probability min(1, pi(y) q(x) / (pi(x)
q(y))) (Tierney 1994). A random-walk step comes before each block of those.

- `target` is log pi, on the scale of `Prior`.
- `tempering` moves a population from the prior to the posterior, and fits the mixture q to it.
- `chain` proposes from that mixture, and so jumps between modes.
- `bands` has the hidden counts of a series, and `histograms` compares snapshots with the fit.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.options import EVERY_FEATURE, SAMPLER_OPTIONS, declines_common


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
            *(option for option in SAMPLER_OPTIONS if option.name != "warm_up"),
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
