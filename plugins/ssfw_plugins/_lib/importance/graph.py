"""The graph of moves, on a box that grows until likely paths to the event no longer touch it."""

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
from ssfw_plugins._lib.master_equation.space import Indices, Network, Space, TooLarge

_SETTLED, _NEARLY_SETTLED = 0.003, 0.05
_MANY_STATES = 5000  # from here on, a larger box costs more than it saves
_EDGE_TOLERANCE = 1e-4  # of the most likely path's probability, for one that touches a face


@dataclass(frozen=True)
class Graph:
    """Moves between states. `chances` are those of the jump chain."""

    space: Space
    goals: Indices
    totals: sdk.Array
    chances: Any

    def distances(
        self, lengths: Any, starts: Indices, *, backward: bool
    ) -> tuple[sdk.Array, Indices]:
        """Along edges with the pattern of `chances`. Also each state's neighbour on its path."""
        graph = self.chances.copy()
        graph.data = np.maximum(lengths, 1e-12)  # a length of 0 would be no edge
        found = dijkstra(
            graph.T if backward else graph, indices=starts, min_only=True, return_predecessors=True
        )
        return found[0], found[1]

    def surprise(self, starts: Indices, *, backward: bool) -> sdk.Array:
        return self.distances(-np.log(self.chances.data), starts, backward=backward)[0]


def _graph(space: Space, reach: sdk.Expr) -> Graph:
    inside = space.targets < space.size
    totals = np.bincount(space.sources, space.rates, space.size).astype(float)
    chances = (space.rates / totals[space.sources])[inside]
    matrix = sparse.csr_matrix(
        (chances, (space.sources[inside], space.targets[inside])), (space.size,) * 2
    )
    return Graph(space, np.flatnonzero(space.evaluate([reach])[0]), totals, matrix)


def _leaks(graph: Graph) -> sdk.Array:
    """For each face, the best path that touches it, over the best of all."""
    space = graph.space
    leaving = space.targets >= space.size
    faces, exits = space.targets[leaving] - space.size, space.sources[leaving]
    leaks = np.zeros(space.faces)
    if not graph.goals.size:
        if not exits.size:
            raise Unreachable(space.size)
        leaks[faces] = 1
        return leaks
    through = graph.surprise(np.flatnonzero(space.initial), backward=False) + graph.surprise(
        graph.goals, backward=True
    )
    np.maximum.at(leaks, faces, np.exp(through.min() - through[exits]))
    return leaks


@for_latest
def _failed_searches(question: sdk.Entrance) -> dict[int, str]:
    """By `max_states`, why no box held the likeliest path. The next function need not try again."""
    return {}


def explore(
    question: sdk.Entrance, max_states: int, unsettled: Callable[[Graph], float] = lambda _: 0.0
) -> Graph:
    """`unsettled` sees each box that is large enough for the likeliest path.

    It gives the share of the event's chance that depends on what lies outside. Many paths, each
    of them unlikely, can make that large.
    """
    failed, held = _failed_searches(question), False
    if max_states in failed:
        raise TooLarge(failed[max_states])
    model = question.model
    network_model = model.exponential_network() if isinstance(model, ssfw.QueueModel) else model
    assert isinstance(network_model, ssfw.ReactionModel)
    relevant = network_model.influences(question.reach + question.before)
    network = Network(
        network_model,
        [variable for variable in model.variables if variable in relevant],
        stop=sdk.apply("or", question.reach, question.before),
    )

    def solve(space: Space) -> tuple[Graph, sdk.Array]:
        nonlocal held
        graph = _graph(space, question.reach)
        leaks = _leaks(graph)
        held |= leaks.sum() <= _EDGE_TOLERANCE
        enough = _SETTLED if space.size < _MANY_STATES else _NEARLY_SETTLED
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
