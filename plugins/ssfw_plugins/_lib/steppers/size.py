"""Which exact kernel suits a network: one compiled for it, in SIMD lanes, or one on tables."""

from __future__ import annotations

import ssfw
from ssfw import sdk

FEW_REACTIONS = 48  # past this, compiling takes long, and the tables are as fast
PATH_TASKS = ("simulate", "sensitivity")
LANE_WIDTH = 8  # paths that the lane kernels draw for the cost of one
FEW_REPEATS = 24  # of timed events; past this, stopping all the paths at each costs too much


def follows_timed_events(question: sdk.Question) -> bool:
    """Whether the task lets a kernel stop for timed events.

    The other tasks embed a stepper or restart paths, and would miss them.
    """
    return question.task in PATH_TASKS and question.edition > 1


def lanes_decline(question: sdk.Question, options: sdk.Options) -> str | None:
    """Why the lane kernels do not support the question, or None."""
    return sdk.LaneKernel.declines(question.model, timed_events=follows_timed_events(question))


def suits_lanes(question: sdk.Question) -> bool:
    """Whether the network is small, or the task needs a stepper, which the tables do not give."""
    return (_is_small(question) and not _repeats_often(question)) or question.task not in PATH_TASKS


def suits_tables(question: sdk.Question) -> bool:
    """False where a small network has frequent timed events, which a stepper follows faster."""
    return not (_is_small(question) and _repeats_often(question))


def _is_small(question: sdk.Question) -> bool:
    model = question.model
    return isinstance(model, ssfw.ReactionModel) and len(model.channels) <= FEW_REACTIONS


def _repeats_often(question: sdk.Question) -> bool:
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    periods = [event.every for event in model.events.values() if event.every is not None]
    end = max(question.times, default=0.0)
    return bool(periods) and sum(end / each for each in model.evaluate(periods)) > FEW_REPEATS
