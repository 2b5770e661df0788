"""The committor of a leg, for a network whose states lie on a line.

A basin cuts a line in two. The usual importance functions begin from one state, and so would
see only one side of it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance import lookup
from ssfw_plugins._lib.importance.backward_equation import TINY
from ssfw_plugins._lib.importance.kernel_form import Committor, Unreachable
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.passage import FirstPassage
from ssfw_plugins._lib.master_equation.space import ProjectedNetwork, StateSpace


def committor_on_line(question: sdk.Entrance, entrances: sdk.Array) -> sdk.TabledFunction:
    """The log committor. The question's model starts at one of the `entrances`.

    Raises Declined for any other kind of model, and Unreachable if no path gets to the target.
    """
    model = question.model
    if isinstance(model, ssfw.QueueModel):
        model = model.exponential_network()
    if not isinstance(model, ssfw.ReactionModel):
        raise ssfw.Declined("it has no counts")
    network = ProjectedNetwork(model, question.relevant_variables(), stop=question.reach)
    if np.linalg.matrix_rank(sdk.jump_matrix(network.species, network.channels)) != 1:
        raise ssfw.Declined("its states are not on a line")
    starts = entrances[:, [model.variables.index(name) for name in network.species]]

    def solve(space: StateSpace) -> tuple[tuple[StateSpace, FirstPassage], sdk.Array]:
        sets = space.evaluate([question.reach, question.before])
        goal, failed = np.pad(sets, [(0, 0), (0, space.faces)])
        initial = np.pad(np.isin(space.states[0], starts[:, 0]), (0, space.faces))
        generator = sparse.diags_array(1.0 * (failed == 0)) @ space.generator(space.rates)
        generator.eliminate_zeros()
        outside = np.arange(goal.size) >= space.size
        solved = FirstPassage(generator, initial / initial.sum(), goal != 0, outside)
        return (space, solved), np.minimum(
            solved.ends[space.size :] / (solved.probability + TINY), 1
        )

    box = np.array([np.maximum(starts.min(axis=0) - 4, 0), starts.max(axis=0) + 4], np.int64)
    deadline = Deadline(sdk.time_left() / 2)
    space, solved = grow(
        network, solve, tolerance=1e-4, max_states=50_000, deadline=deadline, box=box
    )
    if not solved.probability:
        raise Unreachable(space.size)
    order = np.argsort(counts := space.states[0])
    logs = np.log(np.maximum(solved.committor[: space.size], TINY))
    values = np.interp(np.arange(counts.min(), counts.max() + 1), counts[order], logs[order])
    axis = model.variables.index(network.species[0])
    source = sdk.include(lookup.importance, AXES=(axis,), NODES=0)
    table = np.concatenate([[counts.min(), counts.max(), 1, 0], values])
    return Committor("committor", source, table)
