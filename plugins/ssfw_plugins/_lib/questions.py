"""The kinds of question that several plugins tell apart."""

from __future__ import annotations

from ssfw import sdk

AVERAGES = ("average", "steady-state")
EVERY_MODE = ("point", *AVERAGES)


def is_long_run(question: sdk.Question) -> bool:
    """Whether it asks for a passage time or a stationary probability, which have no horizon."""
    return isinstance(question, sdk.Entrance) and (
        question.task == "passage" or question.mode == "steady-state"
    )
