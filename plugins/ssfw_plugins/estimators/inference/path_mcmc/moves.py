"""The moves of `path-mcmc`: in which directions totals may change, and on which windows of time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, milp

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.consistency import jump_matrix, linear_form
from ssfw_plugins.estimators.inference.path_mcmc.lattice import integer_kernel, short_vectors

Move = IntEnum("Move", "between across latent ends edit level ensemble", start=0)
Column = IntEnum(
    "Column", "START MIDDLE END MIRROR FIRST_SEEN LAST_SEEN FIRST_WAY LAST_WAY MOVE", start=0
)
Ways = tuple[int, int]
"""A range of rows of `Moves.directions`."""
_ORDERING_TRIES = 64  # at an order of events for new totals, as most orders may be impossible


class Moves:
    """The directions and the windows of a sweep.

    A reaction's *total* is its number of firings in a window. A direction is a change of the
    initial state, and then one of the totals. Those that keep both ends of a window are a lattice
    basis of the stoichiometry matrix's kernel, and play the part of a Markov basis.

    A window is (start, middle, end). The totals change by a multiple of a direction up to the
    middle, and with MIRROR by the opposite after it. `soft` treats exact data as noisy.

    The windows are the subintervals of section 3.4.4, and a window's *ways* are the directions that
    it may use. The moves `between` and `across` observations keep both ends, by (3.5). `latent` is
    section 3.4.5, and `ends` is section 3.4.6.
    """

    def __init__(self, question: sdk.Inference, *, edits: bool, soft: bool) -> None:
        assert isinstance(question.model, ssfw.ReactionModel)
        self._jumps, self._edits = jump_matrix(question.model), edits
        self._times = np.array(question.times)
        self._noisy = soft or question.noise.family != "exact"
        self._seen = ~np.isnan(question.values)
        form = linear_form(question)
        self._weights = form[0] if form else np.zeros((self._seen.shape[1], len(self._jumps)))
        starts = question.model.initial.values()
        self._random = [i for i, start in enumerate(starts) if start.distribution]
        self._directions: list[Any] = []
        # Each use has its own copy, as each adapts its own multiple.
        self._free = [self._add(short_vectors(integer_kernel(self._jumps))) for _ in range(2)]
        self._visible = {
            mask: [self._add(self._changing(np.array(mask))) for _ in range(2)]
            for mask in dict.fromkeys(map(tuple, self._seen.tolist()))
        }
        local, lasting = self._from_start()
        self._start = [self._add(local), self._add(local), self._add(lasting)]
        self.directions = np.array([*self._directions, np.zeros(sum(self._jumps.shape))], float)

    def _add(self, vectors: Any) -> Ways:
        """Append directions, with no change of the initial state where they give none."""
        first, size = len(self._directions), sum(self._jumps.shape)
        self._directions += [np.pad(vector, (size - len(vector), 0)) for vector in vectors]
        return first, len(self._directions)

    def _changing(self, mask: Any) -> list[Any]:
        """The directions that change the latent state at an observation, or any if noisy."""
        ways = [*short_vectors(integer_kernel(self._weights[mask] @ self._jumps))]
        if self._noisy:
            ways += [*np.eye(self._jumps.shape[1], dtype=int)]
        distinct = {tuple(way * np.sign(way[way != 0][0])): way for way in ways}
        return [way for way in distinct.values() if (self._jumps @ way).any()]

    def _from_start(self) -> tuple[list[Any], list[Any]]:
        """Changes of a random start: those that the first interval undoes, and those that last."""
        species = len(self._jumps)
        shift = np.eye(species, dtype=int)[:, self._random]
        later = np.hstack([shift, self._jumps])
        now = np.hstack([shift, 0 * self._jumps])
        hidden = self._weights[self._seen[0] & (self._times[0] == 0)] @ now
        found = []
        for rows in (later, self._weights[self._seen.any(axis=0)] @ later):
            systems = [np.vstack([rows, hidden])]
            if self._noisy:
                systems.append(rows if rows is later else 0 * rows)
            ways = {tuple(v): v for each in systems for v in short_vectors(integer_kernel(each))}
            moving = [v for v in ways.values() if (now @ v).any()]
            found.append([np.concatenate([now @ v, v[shift.shape[1] :]]) for v in moving])
        return found[0], found[1]

    def windows(self, pieces: Any, first: int = 0) -> sdk.Array:
        """The table of windows for intervals `first` to len(pieces) - 1, each cut into `pieces`.

        TimeSpan i ends at observation i. Windows go in order of time, in passes.
        """
        count = len(pieces)
        edges = np.append(0, self._times[:count])
        used = [i for i in range(first, count) if edges[i + 1] > edges[i]]
        cuts = {i: np.linspace(edges[i], edges[i + 1], pieces[i] + 1) for i in used}
        rows = [*self._renewals(cuts), *(self._insertions(cuts) if self._edits else ())]
        if used and edges[used[0]] == 0:
            local, edited, lasting = self._start
            end, near = edges[used[0] + 1], cuts[used[0]][1]
            rows.append((0, near, near, 0, local, Move.ends))
            rows.append((0, end, edges[-1], 0, lasting, Move.edit))
            if self._edits:
                rows.append((0, end, end, 0, edited, Move.edit))
        table = [
            (a, b, c, mirror, *self._times[:count].searchsorted([a or -1, c], "right"), *ways, move)
            for a, b, c, mirror, ways, move in rows
            if ways[1] > ways[0] or move in (Move.between, Move.across)
        ]
        return np.array(table, float).reshape(-1, len(Column))

    def cheapest_totals(
        self, index: int, state: sdk.Array, gap: sdk.Array, costs: sdk.Array
    ) -> Any:
        """The cheapest totals that lead from `state` to an observation `gap` away, or None."""
        seen = self._seen[index]
        effects = self._weights[seen] @ self._jumps
        matches = LinearConstraint(effects, gap[seen], gap[seen])
        rules = [matches, LinearConstraint(self._jumps, -state)]
        return milp(costs, constraints=rules, integrality=1, options={"node_limit": 1000}).x

    def last_window(self, start: float, index: int) -> sdk.Array:
        """Many tries of the spare direction, which is the last, on the interval before `index`."""
        end, way = self._times[index], len(self.directions) - 1
        row = (start, end, end, 0, index, index + 1, way, way + 1, Move.ends)
        return np.array([row] * _ORDERING_TRIES, float)

    def _ways(self, index: int, copy: int) -> Ways:
        """The directions that change the state at observation `index`."""
        return self._visible[tuple(self._seen[index].tolist())][copy]

    def _renewals(self, cuts: dict[int, sdk.Array]) -> Iterator[tuple[Any, ...]]:
        """The windows whose events are drawn anew: (start, middle, end, mirror, ways, move)."""
        spans = [span for each in cuts.values() for span in itertools.pairwise(each)]
        yield from ((a, b, b, 0, self._free[0], Move.between) for a, b in spans)
        for a, b in itertools.pairwise(sum(span) / 2 for span in spans):
            crosses = np.ptp(self._times.searchsorted([a, b])) > 0
            yield a, b, b, 0, self._free[0], Move.across if crosses else Move.between
        for i in sorted(cuts, key=lambda i: i % 2):
            if i + 1 in cuts:
                yield cuts[i][-2], cuts[i][-1], cuts[i + 1][1], 1, self._ways(i, 0), Move.latent
            else:
                yield cuts[i][-2], cuts[i][-1], cuts[i][-1], 0, self._ways(i, 0), Move.ends

    def _insertions(self, cuts: dict[int, sdk.Array]) -> Iterator[tuple[Any, ...]]:
        """The windows in which single events are inserted and deleted, laid out as `_renewals`."""
        for each in cuts.values():
            yield each[0], each[-1], each[-1], 0, self._free[1], Move.edit
        for i in sorted(cuts, key=lambda i: i % 2):
            end = cuts.get(i + 1, cuts[i])[-1]
            yield cuts[i][0], cuts[i][-1], end, i + 1 in cuts, self._ways(i, 1), Move.edit
