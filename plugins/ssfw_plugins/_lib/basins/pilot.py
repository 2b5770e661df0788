"""A pilot run of plain paths, which shows whether they can measure a passage time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import ABSORBING, CUT, REACH
from ssfw_plugins._lib.basins.walks import BasinWalks, WalkResult, keys_for, piloted
from ssfw_plugins._lib.splitting.walkers import with_stepper

LONG_PATH = 2**21  # events; hundreds of longer paths would take more work than cycles do
MAX_BASINS = 6  # each pair of basins has a leg, with a pilot of its own
_NEAREST_BASINS = 2  # those that a passage begins with, where there are more than that
_PILOT_PATHS = (8, 24, 96, 384)  # in rounds, so that long paths end the pilot early
_PILOT_EVENTS = 2**22  # no further round begins after this many
_METASTABLE_RATIO = 100  # a state that holds paths for this many mean times may carry the mean
_SHOWN_VARIABLES = 4


@dataclass(frozen=True)
class PassagePilot:
    """What the pilot's paths showed."""

    times: sdk.Array
    """The passage times of those that arrived."""
    long: str
    """Where one was after `LONG_PATH` events, if any took so many."""
    absorbed: bool
    """Whether one was absorbed outside the --reach set."""
    metastable: str
    """A stable state that holds paths for far longer, if there is one."""


def _described(question: sdk.Entrance, state: sdk.Array) -> str:
    shown = [f"{name} = {x:.4g}" for name, x in zip(question.model.variables, state, strict=False)]
    if len(shown) > _SHOWN_VARIABLES:
        shown[_SHOWN_VARIABLES:] = ["..."]
    return ", ".join(shown)


def _run(question: sdk.Entrance, walks: BasinWalks, batch: sdk.Batch) -> PassagePilot:
    def trials(own: sdk.Batch, starts: sdk.Array, count: int) -> WalkResult:
        return walks.trials(own, [], starts, keys_for(own, count), target=REACH, cut=LONG_PATH)

    times, absorbed = np.zeros(0), False
    for count in _PILOT_PATHS:
        walk = trials(batch.substream(count), walks.starts(batch), count)
        times = np.append(times, walk.durations[walk.places == REACH])
        absorbed = absorbed or ABSORBING in walk.places
        if CUT in walk.places:
            return PassagePilot(times, _described(question, walk.last), absorbed, "")
        if batch.tally.events > _PILOT_EVENTS:
            break
    for seed in [] if absorbed else fixed_points(question):
        walk = trials(batch.substream(0), walks.particles(seed[:, None]), 4)
        if CUT in walk.places or np.mean(walk.durations) > _METASTABLE_RATIO * times.mean():
            return PassagePilot(times, "", absorbed, _described(question, seed))
    return PassagePilot(times, "", absorbed, "")


def passage_pilot(
    question: sdk.Entrance, context: sdk.Context, simulator: sdk.Method
) -> PassagePilot:
    """The pilot for this passage. It runs once, for all the methods that ask."""

    def attempt(stepper: sdk.Stepper) -> PassagePilot:
        return piloted(context, 0, partial(_run, question, BasinWalks(question, stepper)))

    return context.once(
        "passage pilot", lambda: with_stepper(simulator.stepper(question.model), attempt)
    )


def fixed_points(question: sdk.Entrance) -> list[sdk.Array]:
    """The stable fixed points of the drift, if it has several, less those that end a passage."""
    model = question.model
    start = {name: value.values(model.parameters)[0] for name, value in model.initial.items()}
    found = sdk.stable_states(model, question.relevant_variables())
    states = [np.array([*(start | state).values()]) for state in found]
    reached = sdk.on_states(model, model.variables, [question.reach])
    if question.task != "passage":
        return states
    states = [x for x in states if not reached(x[:, None]).any()]
    if len(states) > MAX_BASINS:  # as in a periodic field; trials will show any more that matter
        return sorted(states, key=lambda x: np.linalg.norm(x - [*start.values()]))[:_NEAREST_BASINS]
    return states
