"""The Poisson solution from fresh paths of the model."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import WINDOW, from_class


def _declines(question: sdk.Question, options: sdk.Options) -> str | None:
    if options["replicas"] > 2**24:
        return f"replicas is past the limit of {2**24:,}"
    if isinstance(question.model, ssfw.ReactionModel) and (reason := question.model.irregularity()):
        return reason
    return (
        None
        if options["simulator"].record.resumes
        else "its simulator cannot start from a given state"
    )


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_class(
        "replicas.Replicas",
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
