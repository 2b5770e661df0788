"""Entrance probabilities, to full relative accuracy however small they are.

Every step adds or multiplies numbers of one sign, but for the diagonal of the factorisation.
Whatever leaves the box might still reach the event, so it bounds the truncation error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse.csgraph import dijkstra

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.space import Network, Space, TooLarge
from ssfw_plugins._lib.master_equation.transient import factorise

_MAX_TICKS = 2_000_000


def answer(question: sdk.Entrance, context: sdk.Context) -> Iterator[ssfw.Row]:
    model, deadline = question.model, Deadline(context.seconds_left, context.charge)
    assert isinstance(model, ssfw.ReactionModel)
    stop = sdk.apply("or", question.reach, question.before)
    network = Network(model, question.relevant_variables(), stop=stop)

    def solve(space: Space) -> tuple[tuple[Space, float, float], sdk.Array]:
        goal = np.pad(space.evaluate([question.reach])[0] != 0, (0, space.faces))
        if question.horizon is None:
            ends, rounding = _eventually(space, goal)
        else:
            ends, rounding = _by_time(space, goal, question.horizon, deadline), 1e-10
        chance, leaks = float(ends[goal].sum()), ends[space.size :]
        open_faces = np.isin(space.size + np.arange(space.faces), space.targets)
        error = float(leaks.sum()) + rounding * chance
        return (space, chance, error), leaks / chance if chance else open_faces.astype(float)

    with context.timed():
        space, chance, error = grow(network, solve, deadline=deadline, **context.options)
    if not space.evaluate([question.reach]).any():
        reason = f"none of the {space.size:,} states that can be reached is in the --reach set"
        yield question.certainly(0.0, reason)
    elif chance < 1e-290:
        raise ssfw.Declined("the probability is too small for a float")
    else:
        details = {"states": space.size, "truncation_error": error}
        yield question.row(
            chance, 0.0, (max(chance - error, 0), min(chance + error, 1)), details=details
        )


def _eventually(space: Space, goal: NDArray[np.bool_]) -> tuple[sdk.Array, float]:
    """The chance of ending in each state, and a measure of the rounding error."""
    generator = space.generator(space.rates)
    initial = np.pad(space.initial, (0, space.faces))
    ends = np.flatnonzero(goal | (np.arange(goal.size) >= space.size))
    hopeful = np.isfinite(dijkstra(abs(generator.T), indices=ends, unweighted=True, min_only=True))
    moving = hopeful & (generator.diagonal() < 0)
    rows = generator[moving]
    visits = factorise(-rows[:, moving]).solve(initial[moving], "T")
    final = (initial + visits @ rows) * ~moving
    return final, 1e-12 + 10 * abs(final.sum() - initial.sum())


def _by_time(
    space: Space, goal: NDArray[np.bool_], horizon: float, deadline: Deadline
) -> sdk.Array:
    """The law at the horizon by uniformisation, until the terms left cannot matter to the goal."""
    generator = space.generator(space.rates)
    fastest = float(-generator.diagonal().min()) or 1.0
    ticks = fastest * horizon
    if ticks > _MAX_TICKS:
        raise TooLarge(f"the horizon is more than {_MAX_TICKS:,} of the shortest holding times")
    tick = sparse.csr_matrix(sparse.identity(goal.size) + generator.T / fastest)
    deadline.charge(ticks * (costs.HITTING_STEP + costs.HITTING_ENTRY * tick.nnz))
    law, final, count = np.pad(space.initial, (0, space.faces)), np.zeros(goal.size), 0
    if not ticks:
        return law
    while True:
        final += math.exp(count * math.log(ticks) - ticks - math.lgamma(count + 1)) * law
        count += 1
        if count % 16 == 0:
            deadline.check()
            wanted = final[goal].sum() if goal.any() else 1.0
            if special.pdtrc(count - 1, ticks) <= 1e-12 * wanted:
                return final
        law = tick @ law
