"""Mean passage times and long-run shares, to full relative accuracy however extreme they are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.lines import chain_space
from ssfw_plugins._lib.master_equation.passage import Passage, curve_times
from ssfw_plugins._lib.master_equation.space import Network, Space
from ssfw_plugins._lib.master_equation.stationary import Stationary, grow_long_run
from ssfw_plugins._lib.rare.passage_rows import infinite, with_rate

_NEGLIGIBLE = 1e-6  # a chance of never getting there
_LONGER_OUTSIDE = 10  # a path that leaves the box may take this many times the mean


def answer(question: sdk.Entrance, context: sdk.Context) -> Iterator[ssfw.Row]:
    limits = {**context.options, "deadline": Deadline(context.seconds_left, context.charge)}
    with context.timed():
        row = (_passage if question.task == "passage" else _share)(question, limits)
    yield row


def _against(leaks: sdk.Array, chance: float) -> sdk.Array:
    """Each leak's part in all that may get to the event, so that the worst faces grow fastest."""
    return np.asarray(leaks / (chance + leaks.sum() or 1.0))


def _passage(question: sdk.Entrance, limits: dict[str, Any]) -> ssfw.Row:
    model = question.model

    def solve(space: Space) -> tuple[tuple[Space, Passage, float], sdk.Array]:
        goal = np.pad(space.evaluate([question.reach])[0] != 0, (0, space.faces))
        solved = Passage(
            space.generator(space.rates),
            np.pad(space.initial, (0, space.faces)),
            goal,
            np.arange(goal.size) >= space.size,
            discrete=model.kind == "chain",
        )
        leaks = _against(solved.ends[space.size :], solved.chance)
        # A well that few paths find may still hold them for most of the mean.
        for well in getattr(space.network, "wells", ()):
            nearest = np.abs(space.states.T - well).sum(axis=1).argmin()
            leaks += solved.ends_from(np.eye(1, goal.size, nearest)[0])[space.size :]
        return (space, solved, float(leaks.sum())), np.minimum(leaks, 1)

    if isinstance(model, ssfw.ChainModel):
        (space, solved, leak), _ = solve(chain_space(model))
    else:
        assert isinstance(model, ssfw.ReactionModel)
        network = Network(model, question.relevant_variables(), stop=question.reach)
        space, solved, leak = grow(network, solve, box=network.long_run_box(), **limits)
    if not solved.chance:
        return infinite(question, "no path can get to the --reach set")

    mean, sd = solved.moments()
    times = curve_times(mean, sd)
    curve = {"survival": [times.tolist(), solved.survival(times).tolist()]} if mean else {}
    if solved.never > _NEGLIGIBLE:
        row = infinite(question, "some paths never get to the --reach set", solved.chance, mean)
        return replace(row, details={**row.details, "states": space.size, **curve})
    error = mean * (_LONGER_OUTSIDE * leak + 2 * solved.rounding + 1e-12)
    row = question.row(mean, 0.0, (mean - error, mean + error))
    return with_rate(row, sd=sd, states=space.size, truncation_error=error, **curve)


def _share(question: sdk.Entrance, limits: dict[str, Any]) -> ssfw.Row:
    model = question.model

    def leaks(solved: Stationary) -> tuple[tuple[Stationary, float, float], sdk.Array]:
        space, lost = solved.space, solved.leaks()
        goal = space.evaluate([question.reach])[0] != 0
        share = float(solved.law @ goal)
        if not goal.any():  # it must go on growing, though nothing may seem to leak
            lost += 1e-300 * np.isin(space.size + np.arange(space.faces), space.targets)
        absorbed = goal.any() and not share
        return (solved, share, float(lost.sum())), lost if absorbed else _against(lost, share)

    if isinstance(model, ssfw.ChainModel):
        solved, leak = Stationary(chain_space(model)), 0.0
        share = float(solved.law @ (solved.space.evaluate([question.reach])[0] != 0))
    else:
        assert isinstance(model, ssfw.ReactionModel)
        network = Network(model, question.relevant_variables())
        solved, share, leak = grow_long_run(network, leaks, limits)
    goal = solved.space.evaluate([question.reach])[0] != 0
    if share < 1e-290 and (goal & solved.recurrent).any():
        raise ssfw.Declined("the share is too small for a float")
    error = leak * (share > 0) + (solved.rounding + 1e-12) * share
    return question.row(
        min(share, 1.0),
        0.0,
        (max(share - error, 0.0), min(share + error, 1.0)),
        details={"states": solved.space.size, "truncation_error": error},
        warnings=tuple(solved.warnings()),
    )
