"""The jump chain's graph, on a box that grows until it holds the likely paths to the event."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.kernel_form import Unreachable
from ssfw_plugins._lib.latest import for_latest
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.space import Indices, ProjectedNetwork, StateSpace, TooLarge

_TRUNCATION = 0.003  # the fraction of the probability that may depend on states outside the box
_LARGE_BOX_TRUNCATION = 0.05  # likewise, from `_MANY_STATES` on
_MANY_STATES = 5000  # from here on, a larger box costs more than it saves
_EDGE_TOLERANCE = 1e-4  # of the most likely path's probability, for one that touches a face


@dataclass(frozen=True)
class JumpGraph:
    """A box's transitions. `totals` are the states' exit rates, and `probs` the jump chain."""

    space: StateSpace
    goals: Indices
    totals: sdk.Array
    probs: Any

    def distances(
        self, lengths: Any, starts: Indices, *, backward: bool
    ) -> tuple[sdk.Array, Indices]:
        """The shortest distances from `starts`, or to them, and each state's neighbour on its path.

        `lengths` are those of the edges, in the order of the entries of `probs`.
        """
        graph = self.probs.copy()
        graph.data = np.maximum(lengths, 1e-12)  # a length of 0 would be no edge
        found = dijkstra(
            graph.T if backward else graph, indices=starts, min_only=True, return_predecessors=True
        )
        return found[0], found[1]

    def neg_log_prob(self, starts: Indices, *, backward: bool) -> sdk.Array:
        """Minus the log probability of the most likely path from `starts`, or to them."""
        return self.distances(-np.log(self.probs.data), starts, backward=backward)[0]


def _graph(space: StateSpace, reach: sdk.Expr) -> JumpGraph:
    inside = space.targets < space.size
    totals = np.bincount(space.sources, space.rates, space.size).astype(float)
    probs = (space.rates / totals[space.sources])[inside]
    edges = space.sources[inside], space.targets[inside]
    matrix = sparse.csr_matrix((probs, edges), (space.size,) * 2)
    return JumpGraph(space, np.flatnonzero(space.evaluate([reach])[0]), totals, matrix)


def _leaks(graph: JumpGraph) -> sdk.Array:
    """For each face, the probability of the likeliest path that touches it, over that of all."""
    space = graph.space
    leaving = space.targets >= space.size
    faces, exits = space.targets[leaving] - space.size, space.sources[leaving]
    leaks = np.zeros(space.faces)
    if not graph.goals.size:
        if not exits.size:
            raise Unreachable(space.size)
        leaks[faces] = 1
        return leaks
    through = graph.neg_log_prob(np.flatnonzero(space.initial), backward=False)
    through += graph.neg_log_prob(graph.goals, backward=True)
    np.maximum.at(leaks, faces, np.exp(through.min() - through[exits]))
    return leaks


@for_latest
def _failed_searches(question: sdk.Entrance) -> dict[int, str]:
    """The reason why no box held the likeliest path, by `max_states`, to spare a second search."""
    return {}


def explore(
    question: sdk.Entrance, max_states: int, unsettled: Callable[[JumpGraph], float] = lambda _: 0.0
) -> JumpGraph:
    """The graph on a box that is large enough. Raises TooLarge or Unreachable.

    `unsettled` sees each box that holds the likeliest path. It gives the fraction of the event's
    probability that depends on what lies outside. Many paths, each unlikely, can make that large.
    """
    failed, held = _failed_searches(question), False
    if max_states in failed:
        raise TooLarge(failed[max_states])
    model = question.model
    network_model = model.exponential_network() if isinstance(model, ssfw.QueueModel) else model
    assert isinstance(network_model, ssfw.ReactionModel)
    relevant = network_model.influences(question.reach + question.before)
    species = [variable for variable in model.variables if variable in relevant]
    network = ProjectedNetwork(
        network_model, species, stop=sdk.apply("or", question.reach, question.before)
    )

    def solve(space: StateSpace) -> tuple[JumpGraph, sdk.Array]:
        nonlocal held
        graph = _graph(space, question.reach)
        leaks = _leaks(graph)
        held |= leaks.sum() <= _EDGE_TOLERANCE
        enough = _TRUNCATION if space.size < _MANY_STATES else _LARGE_BOX_TRUNCATION
        if leaks.sum() <= _EDGE_TOLERANCE and (share := unsettled(graph)) > enough:
            open_faces = np.isin(space.size + np.arange(space.faces), space.targets)
            leaks = np.where(open_faces, share, 0.0)
        return graph, leaks

    try:
        return grow(
            network,
            solve,
            tolerance=_EDGE_TOLERANCE,
            max_states=max_states,
            max_width=max_states,
            deadline=Deadline(sdk.time_left()),
        )
    except TooLarge as reason:
        if not held:
            failed[max_states] = str(reason)
        raise
