"""The best importance function that can be built for a question, by what the records say."""

from __future__ import annotations

import math
from contextlib import suppress

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.distance import without_units
from ssfw_plugins._lib.importance.kernel_form import from_expression, in_kernel_form


def best_importance(
    question: sdk.Entrance, *, learn: bool, below: float = math.inf
) -> sdk.TabledFunction:
    """That of the highest priority which suits the question, and does not decline as it is built.

    Args:
        question: The event.
        learn: Whether functions that are fitted to trial paths may be tried.
        below: Only lower priorities than this are tried.

    Returns:
        The function. If all decline, it is the distance to the event.
    """
    for method in sdk.applicable("importance", question):
        record = method.record
        assert isinstance(record, sdk.Importance)
        allowed = record.priority < below and not record.delegates and (learn or not record.learns)
        if allowed and method.suits(question):
            with suppress(ssfw.Declined):
                return in_kernel_form(method, question)
    return from_expression("distance", question.model, without_units(question))
