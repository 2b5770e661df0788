"""The Poisson solution h from fresh paths of the model (Blomerus 2021, equation 5.3).

At a state x that the long run visited, h(x) is estimated by the sum of the values over a window of
a new path from x. `_lib.variance.poisson` gives the variance from h.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import WINDOW

_MOST_REPLICAS = 2**24  # every replica's sums are kept in memory


def _declines(question: sdk.Question, options: sdk.Options) -> str | None:
    if options["replicas"] > _MOST_REPLICAS:
        return f"replicas is past the limit of {_MOST_REPLICAS:,}"
    if isinstance(question.model, ssfw.ReactionModel) and (reason := question.model.irregularity()):
        return reason
    resumes = options["simulator"].record.resumes
    return None if resumes else "its simulator cannot start from a given state"


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return sdk.Variance(
        build=sdk.lazy(f"{__name__}.summary", "Replicas"),
        name="poisson-replicas",
        summary="The Poisson solution from fresh paths; needs a model",
        citation=f"{BLOMERUS_2021}, equation 5.3",
        options=(
            WINDOW,
            sdk.Option("replicas", int, 32768, "The number of paths", positive=True),
            sdk.Option("simulator", "simulator", help="What draws them"),
        ),
        models=("reactions", "chain", "recursion", "diffusion"),
        declines=_declines,
        priority=8,
    )
