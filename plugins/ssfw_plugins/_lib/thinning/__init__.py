"""A stepper for rates that depend on time and for events, and the limits on its size."""

from __future__ import annotations

import ssfw
from ssfw import sdk

# Each reaction and event is written out in the kernel's source, so these bound its compiling time.
MAX_REACTIONS = 1000
MAX_EVENTS = 100


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    """Why the network is too large for the stepper, or None."""
    assert isinstance(question.model, ssfw.ReactionModel)
    if len(question.model.channels) > MAX_REACTIONS or len(question.model.events) > MAX_EVENTS:
        return f"it takes up to {MAX_REACTIONS} reactions and {MAX_EVENTS} events"
    return None
