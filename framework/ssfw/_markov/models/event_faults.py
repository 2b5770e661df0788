"""What can go wrong as an event fires, and the error that says so."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TYPE_CHECKING

from ssfw._core.errors import PendingLimitError, RunError, quote
from ssfw._markov.models.events import change_texts

if TYPE_CHECKING:
    from ssfw._markov.models.reactions import ReactionModel


class EventFault(IntEnum):
    """Why an event could not be followed. See `note_fault`."""

    assignment = 1
    delay = 2
    priority = 3
    endless = 4
    full = 5


def event_error(
    model: ReactionModel, name: str, fault: int, value: float, time: float, assignment: int = 0
) -> RunError:
    """The error for an `EventFault`. `value` is the one at fault, or the number of firings."""
    subject, when = f"event {quote(name)}", f"at time {time:.6g}"
    if fault == EventFault.delay:
        return RunError(f"{subject} has the delay {value:g} {when}; a delay must be 0 or more")
    if fault == EventFault.priority:
        return RunError(f"{subject} has an undefined priority {when}; it must be a number")
    if fault == EventFault.endless:
        return RunError(
            f"{subject} was the last of {value:,.0f} firings {when}, so events set one another "
            "off without end; give one of them a delay, or a trigger that stays false"
        )
    if fault == EventFault.full:
        return PendingLimitError(
            f"{subject} has more than {value:,.0f} firings pending {when}, which is all that "
            "this method has room for; shorten its delay, or write that as a chain of reactions",
            name,
        )
    event = model.events[name]
    variable = [*event.assignments][assignment]
    formula = change_texts(event)[variable]
    if not math.isfinite(value):
        remedy = "a draw needs valid arguments there" if event.draws else "it must be defined there"
    elif value < 0:
        remedy = "a count cannot be negative, which max(0, ...) prevents"
    else:
        remedy = "a count must be whole, which floor(...) or a draw such as binomial(n, p) ensures"
    return RunError(f"{subject} set {variable} = {formula} to {value:.12g} {when}; {remedy}")
