"""Mean first-passage times and stationary probabilities, to full relative accuracy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.one_dimensional import chain_space
from ssfw_plugins._lib.master_equation.passage import FirstPassage, curve_times
from ssfw_plugins._lib.master_equation.space import ProjectedNetwork, StateSpace
from ssfw_plugins._lib.master_equation.stationary import Stationary, grow_long_run
from ssfw_plugins._lib.rare.passage_rows import infinite, with_rate

_NEGLIGIBLE_MISS = 1e-6  # a smaller probability of never arriving leaves the mean finite
_LONGER_OUTSIDE = 10  # for the error: a path that leaves the box may take this many times the mean


def answer(question: sdk.Entrance, context: sdk.Context) -> Iterator[ssfw.Row]:
    limits = {**context.options, "deadline": Deadline(context.seconds_left, context.charge)}
    with context.timed():
        row = (_passage if question.task == "passage" else _stationary_probability)(
            question, limits
        )
    yield row


def _relative(leaks: sdk.Array, goal: float) -> sdk.Array:
    """Each leak as a fraction of all that may get to the event: the `goal` and the leaks."""
    return np.asarray(leaks / (goal + leaks.sum() or 1.0))


def _passage(question: sdk.Entrance, limits: dict[str, Any]) -> ssfw.Row:
    """The row of the mean first-passage time, with its survival curve."""
    model = question.model

    def solve(space: StateSpace) -> tuple[tuple[StateSpace, FirstPassage, float], sdk.Array]:
        goal = np.pad(space.evaluate([question.reach])[0] != 0, (0, space.faces))
        generator, initial = space.generator(space.rates), np.pad(space.initial, (0, space.faces))
        outside = np.arange(goal.size) >= space.size
        solved = FirstPassage(generator, initial, goal, outside, discrete=model.kind == "chain")
        leaks = _relative(solved.ends[space.size :], solved.probability)
        # A stable state that few paths find may still hold them for most of the mean.
        for counts in space.network.stable_states:
            leaks += solved.ends_from(np.eye(1, goal.size, space.nearest(counts))[0])[space.size :]
        return (space, solved, float(leaks.sum())), np.minimum(leaks, 1)

    if isinstance(model, ssfw.ChainModel):
        (space, solved, leak), _ = solve(chain_space(model))
    else:
        assert isinstance(model, ssfw.ReactionModel)
        network = ProjectedNetwork(model, question.relevant_variables(), stop=question.reach)
        space, solved, leak = grow(network, solve, box=network.long_run_box(), **limits)
    if not solved.probability:
        return infinite(question, "no path can get to the --reach set")

    mean, sd = solved.moments()
    times = curve_times(mean, sd)
    curve = {"survival": [times.tolist(), solved.survival(times).tolist()]} if mean else {}
    if solved.never > _NEGLIGIBLE_MISS:
        row = infinite(
            question, "some paths never get to the --reach set", solved.probability, mean
        )
        return replace(row, details={**row.details, "states": space.size, **curve})
    error = mean * (_LONGER_OUTSIDE * leak + 2 * solved.rounding + 1e-12)
    row = question.row(mean, 0.0, (mean - error, mean + error))
    return with_rate(row, sd=sd, states=space.size, truncation_error=error, **curve)


def _stationary_probability(question: sdk.Entrance, limits: dict[str, Any]) -> ssfw.Row:
    """The row of the long-run fraction of time in the set."""
    model = question.model

    def leaks(solved: Stationary) -> tuple[tuple[Stationary, float, float], sdk.Array]:
        space, lost = solved.space, solved.leaks()
        goal = space.evaluate([question.reach])[0] != 0
        mass = float(solved.pi @ goal)
        if not goal.any():  # it must go on growing, though nothing may seem to leak
            lost += 1e-300 * space.open_faces
        absorbed = goal.any() and not mass
        return (solved, mass, float(lost.sum())), lost if absorbed else _relative(lost, mass)

    if isinstance(model, ssfw.ChainModel):
        solved, leak = Stationary(chain_space(model)), 0.0
        mass = float(solved.pi @ (solved.space.evaluate([question.reach])[0] != 0))
    else:
        assert isinstance(model, ssfw.ReactionModel)
        network = ProjectedNetwork(model, question.relevant_variables())
        solved, mass, leak = grow_long_run(network, leaks, **limits)
    goal = solved.space.evaluate([question.reach])[0] != 0
    if mass < 1e-290 and (goal & solved.recurrent).any():
        raise ssfw.Declined("the share is too small for a float")
    error = leak + (solved.rounding + 1e-12) * mass if mass > 0 else 0.0
    bounds, warnings = (max(mass - error, 0.0), min(mass + error, 1.0)), (*solved.warnings(),)
    details = {"states": solved.space.size, "truncation_error": error}
    return question.row(min(mass, 1.0), 0.0, bounds, details=details, warnings=warnings)
