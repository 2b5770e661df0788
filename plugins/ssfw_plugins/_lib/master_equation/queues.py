"""Queues whose times are all exponential are reaction networks, which the solvers take."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import ssfw
from ssfw import sdk

Asked = TypeVar("Asked", bound=sdk.Question)


def why_no_network(model: ssfw.Model) -> str | None:
    """Why a model of queues is no reaction network; None if it is one, or has no queues."""
    if not isinstance(model, ssfw.QueueModel):
        return None
    for name, station in model.stations.items():
        if not station.is_exponential:
            return f"it needs exponential times, unlike those of the station {sdk.quote(name)}"
    times = (name for name in model.variables if not model.is_count(name))
    return next((f"it follows counts, and {name} is a time" for name in times), None)


def on_network(question: Asked) -> Asked:
    """The same question, with a network in place of any queues."""
    if isinstance(question.model, ssfw.QueueModel):
        return replace(question, model=question.model.exponential_network())
    return question
