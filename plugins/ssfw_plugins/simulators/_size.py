"""When a kernel that is written out for the model is the better choice."""

from __future__ import annotations

import ssfw
from ssfw import sdk

FEW_REACTIONS = 48  # past this, compiling takes long, and the tables are as fast
PATH_TASKS = ("simulate", "sensitivity")
LANE_WIDTH = 8


def follows_timed_events(question: sdk.Question) -> bool:
    """The other tasks embed a stepper or restart paths, and would miss them."""
    return question.task in PATH_TASKS and question.edition > 1


def lanes_decline(question: sdk.Question, options: sdk.Options) -> str | None:
    return sdk.LaneKernel.declines(question.model, timed_events=follows_timed_events(question))


def suits_lanes(question: sdk.Question) -> bool:
    """The other tasks run their own loops around a stepper, which the tables do not give."""
    model = question.model
    small = isinstance(model, ssfw.ReactionModel) and len(model.channels) <= FEW_REACTIONS
    return small or question.task not in PATH_TASKS
