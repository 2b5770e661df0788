"""The log committor: the log probability of the event from each state, solved on a truncation."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.importance.path_record import MAX_STATES


def build(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
    from ssfw_plugins.importance.committor.equation import committor

    return committor(question, options["max_states"])


def _is_queue_like(model: ssfw.Model) -> bool:
    """Whether each rate is constant wherever it is not 0."""
    if not isinstance(model, ssfw.ReactionModel):
        return True
    counts = model.symbols(model.variables)
    factors = (f for channel in model.channels for f in channel.law.as_ordered_factors())
    return all(sdk.is_condition(factor) or not factor.has(*counts) for factor in factors)


def suits(question: sdk.Question) -> bool:
    """Whether the one most likely path, which is cheaper, would misjudge the sum over all paths.

    It does where rates follow the counts, and where several counts can share in the event.
    """
    assert isinstance(question, sdk.Entrance)
    counts = question.reach.free_symbols & {*question.model.symbols(question.model.variables)}
    return not _is_queue_like(question.model) or (len(counts) > 1 and question.edition > 1)


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return sdk.Importance(
        name="committor",
        summary="The chance of the event over all paths, on a truncated state space",
        citation=f"{AMREIN_2011}, equation 2.7",
        options=(MAX_STATES,),
        models=("reactions", "queues"),
        priority=35,
        suits=suits,
        build=build,
    )
