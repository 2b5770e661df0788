"""Hitting probabilities, to full relative accuracy however small they are.

The goal, the states that end a path and the faces of the box are made absorbing. With Q the
generator and p the initial distribution, the mass in the goal is read from p exp(Q t) for a horizon
t, and otherwise from the expected occupation times p (-Q)^-1 of the transient states.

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
from ssfw_plugins._lib.master_equation.space import ProjectedNetwork, StateSpace, TooLarge
from ssfw_plugins._lib.master_equation.transient import factorise

Mask = NDArray[np.bool_]
_MAX_JUMPS = 2_000_000  # of uniformisation; each is a sparse product that Python calls


def answer(question: sdk.Entrance, context: sdk.Context) -> Iterator[ssfw.Row]:
    """Yield the row of the hitting probability, with the error's bound as its interval."""
    model, deadline = question.model, Deadline(context.seconds_left, context.charge)
    assert isinstance(model, ssfw.ReactionModel)
    stop = sdk.apply("or", question.reach, question.before)
    network = ProjectedNetwork(model, question.relevant_variables(), stop=stop)

    def solve(space: StateSpace) -> tuple[tuple[StateSpace, float, float], sdk.Array]:
        goal = np.pad(space.evaluate([question.reach])[0] != 0, (0, space.faces))
        if question.horizon is None:
            ends, rounding = _eventually(space, goal)
        else:
            ends, rounding = _by_time(space, goal, question.horizon, deadline), 1e-10
        mass, leaks = float(ends[goal].sum()), ends[space.size :]
        error = float(leaks.sum()) + rounding * mass
        return (space, mass, error), leaks / mass if mass else space.open_faces.astype(float)

    with context.timed():
        space, mass, error = grow(network, solve, deadline=deadline, **context.options)
    if not space.evaluate([question.reach]).any():
        reason = f"none of the {space.size:,} states that can be reached is in the --reach set"
        yield question.certainly(0.0, reason)
    elif mass < 1e-290:
        raise ssfw.Declined("the probability is too small for a float")
    else:
        details = {"states": space.size, "truncation_error": error}
        bounds = max(mass - error, 0), min(mass + error, 1)
        yield question.row(mass, 0.0, bounds, details=details)


def _eventually(space: StateSpace, goal: Mask) -> tuple[sdk.Array, float]:
    """The probability of ending in each state, and the relative error from rounding."""
    generator = space.generator(space.rates)
    initial = np.pad(space.initial, (0, space.faces))
    ends = np.flatnonzero(goal | (np.arange(goal.size) >= space.size))
    can_end = np.isfinite(dijkstra(abs(generator.T), indices=ends, unweighted=True, min_only=True))
    moving = can_end & (generator.diagonal() < 0)
    rows = generator[moving]
    visits = factorise(-rows[:, moving]).solve(initial[moving], "T")
    final = (initial + visits @ rows) * ~moving
    return final, 1e-12 + 10 * abs(final.sum() - initial.sum())


def _by_time(space: StateSpace, goal: Mask, horizon: float, deadline: Deadline) -> sdk.Array:
    """The pmf at the horizon by uniformisation, until the terms left cannot matter to the goal."""
    generator = space.generator(space.rates)
    fastest = float(-generator.diagonal().min()) or 1.0
    jumps = fastest * horizon
    if jumps > _MAX_JUMPS:
        raise TooLarge(f"the horizon is more than {_MAX_JUMPS:,} of the shortest holding times")
    kernel = sparse.csr_matrix(sparse.identity(goal.size) + generator.T / fastest)
    deadline.charge(jumps * (costs.HITTING_STEP + costs.HITTING_ENTRY * kernel.nnz))
    pmf, final, count = np.pad(space.initial, (0, space.faces)), np.zeros(goal.size), 0
    if not jumps:
        return pmf
    while True:
        final += math.exp(count * math.log(jumps) - jumps - math.lgamma(count + 1)) * pmf
        count += 1
        if count % 16 == 0:
            deadline.check()
            wanted = final[goal].sum() if goal.any() else 1.0
            if special.pdtrc(count - 1, jumps) <= 1e-12 * wanted:
                return final
        pmf = kernel @ pmf
