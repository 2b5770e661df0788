"""A network's transitions, the states that they reach in a box, and the generator on those."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy import sparse, stats
from scipy.sparse.csgraph import dijkstra

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation import search

Indices = NDArray[np.int64]
_MAX_SPECIES = 60  # a larger network is refused before any work is spent on it
_MAX_ENTRIES = 2**25  # states times reactions or species: 256 MB for each table


class TooLarge(ssfw.Declined):
    """The state space is past a limit."""


@dataclass(frozen=True)
class StateSpace:
    """States 0 to size - 1, and transitions between them.

    A target of size + face leaves the box: faces 0 to d - 1 are the lower bounds of the d
    species, and the next d the upper ones.
    """

    network: Any
    """A `ProjectedNetwork`, or anything else with its `evaluate`."""
    states: sdk.Array
    """The counts, as [species, state]."""
    initial: sdk.Array
    sources: Indices
    targets: Indices
    channels: Indices
    rates: sdk.Array
    width: int
    """The most states at one distance from the start. It decides the cost of factorising."""

    @property
    def size(self) -> int:
        return int(self.states.shape[1])

    @property
    def faces(self) -> int:
        """The number of faces of the box."""
        return 2 * len(self.states)

    @property
    def open_faces(self) -> NDArray[np.bool_]:
        """Whether any transition leaves through each face."""
        return np.isin(self.size + np.arange(self.faces), self.targets)

    def nearest(self, counts: sdk.Array) -> int:
        """The number of the state that is closest to these counts."""
        return int(np.abs(self.states.T - counts).sum(axis=1).argmin())

    def evaluate(self, expressions: Sequence[sdk.Expr], time: float = 0.0) -> sdk.Array:
        """The value of each expression in each state, as [expression, state]."""
        return np.asarray(self.network.evaluate(expressions, self.states, time))

    def rate_derivatives(self, parameter: str) -> sdk.Array:
        """The derivative of each transition's rate in a parameter."""
        return self.evaluate(self.network.rate_derivatives(parameter))[self.channels, self.sources]

    def generator(self, rates: sdk.Array, targets: Indices | None = None) -> Any:
        """The sparse generator for these rates of the transitions.

        It has an absorbing state for each face, unless other `targets` keep every transition
        inside.
        """
        size = self.size + self.faces * (targets is None)
        rows = np.tile(self.sources, 2)
        columns = np.concatenate([self.targets if targets is None else targets, self.sources])
        return sparse.csr_array((np.concatenate([rates, -rates]), (rows, columns)), (size, size))


class Transitions:
    """The reactions that change some species, and the enumeration of the states that they reach.

    `reactants` and `changes` are stoichiometric matrices, as [channel, species].
    """

    def __init__(self, model: ssfw.ReactionModel, species: Sequence[str]) -> None:
        self.model, self.species = model, [*species]
        self.channels = [c for c in model.channels if not c.change.keys().isdisjoint(species)]
        self.reactants = self._matrix([channel.reactants for channel in self.channels])
        self.changes = self._matrix([channel.change for channel in self.channels])

    def search(
        self, starts: Indices, box: Indices, capacity: int, check_time: Callable[[], None]
    ) -> tuple[Indices, Indices]:
        """Enumerate the states in `box` that `starts` lead to, or raise `TooLarge` past `capacity`.

        Returns:
            The states as [state, species], with the distinct `starts` first; and the target of
            each firing as [state, channel], which is a state's number or a code of `search`.
        """
        if len(starts) > capacity:
            raise TooLarge(f"it needs more than {capacity:,} states")
        (channels, species), (low, high) = self.changes.shape, np.ascontiguousarray(box)
        states = np.empty((capacity + 2, species), np.int64)
        states[: len(starts)] = starts
        targets = np.empty((capacity + 1, channels), np.int64)
        slots = np.full(2 ** (2 * capacity + 2).bit_length(), search.EMPTY, np.int64)
        run = search.Search(
            species=species, reactions=channels, low=low, high=high, reactants=self.reactants,
            changes=self.changes, states=states, found=len(starts), capacity=capacity,
            targets=targets, slots=slots, slot_count=slots.size,
        )  # fmt: skip
        while run.expanded < run.found <= capacity:
            check_time()
            search.cached_kernel(search.breadth_first)(run)
        if run.found > capacity:
            raise TooLarge(f"it needs more than {capacity:,} states")
        return states[: run.found], targets[: run.found]

    def describe(self, state: Any) -> str:
        """A state's counts, as text for a message."""
        return ", ".join(f"{name} = {x:.15g}" for name, x in zip(self.species, state, strict=True))

    def invalid_rate(self, channel: int, rate: float, state: Any) -> ssfw.Declined:
        """The error for a propensity that is negative or not finite in a reachable state."""
        return ssfw.Declined(
            f"reaction {sdk.quote(self.channels[channel].name)} has the propensity {rate:.6g} "
            f"in the state {self.describe(state)}, which can be reached"
        )

    def _matrix(self, rows: Sequence[Mapping[str, int]]) -> Indices:
        counts = [[row.get(name, 0) for name in self.species] for row in rows]
        return np.array(counts, np.int64).reshape(len(rows), len(self.species))


class ProjectedNetwork(Transitions):
    """The part of a model that moves `variables`, which must be Markov by themselves.

    Paths end in the states where `stop` holds. The transitions whose rates are 0, but would
    not be if a parameter of `wrt` moved, are kept.
    """

    def __init__(
        self,
        model: ssfw.ReactionModel,
        variables: Sequence[str],
        wrt: Sequence[str] = (),
        stop: sdk.Expr = 0,
    ) -> None:
        if irregular := model.irregularity():
            raise ssfw.Declined(irregular)
        if len(variables) > _MAX_SPECIES:
            raise TooLarge(f"more than {_MAX_SPECIES} species bear on the question")
        self._wrt, self._stop = wrt, stop
        self._constants = dict(model.parameters)
        for name in variables:
            if model.is_constant(name) and not model.initial[name].distribution:
                (self._constants[name],) = model.initial[name].values(model.parameters)
        super().__init__(model, [name for name in variables if name not in self._constants])
        self._starts = [self._marginal(name) for name in self.species]

    def first_box(self) -> Indices:
        """A box a little larger than the initial states, as [lower or upper, species]."""
        ends = np.array([[values[0], values[-1]] for values, _ in self._starts], np.int64)
        return np.asarray(np.maximum(ends.reshape(-1, 2) + np.array([-4, 4]), 0).T)

    @cached_property
    def stable_states(self) -> sdk.Array:
        """The drift's stable fixed points, if it has several, as [point, species]."""
        found = sdk.stable_states(self.model, self.species)
        rows = [[state.get(name, 0) for name in self.species] for state in found]
        return np.reshape(rows, (len(found), len(self.species)))

    def long_run_box(self) -> Indices:
        """A first box that also holds each stable state, since leaks may not lead to them all."""
        corners = np.vstack([self.first_box(), self.stable_states]).astype(np.int64)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def evaluate(
        self, expressions: Sequence[sdk.Expr], states: sdk.Array, time: float = 0.0
    ) -> sdk.Array:
        """The value of each expression in `states`, [species, state], as [expression, state]."""
        symbols = [sdk.TIME, *self.model.symbols([*self._constants, *self.species])]
        values = sdk.vectorize(expressions, symbols)(time, *self._constants.values(), *states)
        size = states.shape[1]
        return np.array([np.broadcast_to(value, size) for value in values]).reshape(-1, size)

    def rate_derivatives(self, parameter: str) -> list[sdk.Expr]:
        """The derivative of each channel's propensity in a parameter."""
        symbol = self.model.symbol(parameter)
        return [sdk.apply("where", c.available, c.law.diff(symbol), 0) for c in self.channels]

    def explore(self, box: Indices, limit: int, check_time: Callable[[], None]) -> StateSpace:
        """The states in `box` that transitions with nonzero rates reach, at most `limit` of them.

        `check_time` is called often, and may end the search by raising.
        """
        limit = min(limit, _MAX_ENTRIES // max(*self.changes.shape, 1))
        starts, initial = self._initial_states(limit)
        counts, targets = self.search(starts, box, limit, check_time)
        states = counts.T.astype(float)
        rates = self.evaluate([channel.propensity for channel in self.channels], states)
        live = rates != 0
        for name in self._wrt:
            live |= self.evaluate(self.rate_derivatives(name), states) != 0
        live &= targets.T != search.IMPOSSIBLE
        live &= self.evaluate([sympy.sympify(self._stop)], states) == 0
        channels, sources = np.nonzero(live)
        targets = targets[sources, channels]

        inside = targets >= 0
        edges = (np.ones(inside.sum()), (sources[inside], targets[inside]))
        graph = sparse.csr_matrix(edges, (len(counts),) * 2)
        steps = dijkstra(graph, indices=np.arange(initial.size), unweighted=True, min_only=True)
        reached = np.isfinite(steps)
        kept, numbers, size = reached[sources], np.cumsum(reached) - 1, int(reached.sum())
        channels, sources, targets = channels[kept], sources[kept], targets[kept]
        faces = search.OUTSIDE - targets
        rates = rates[channels, sources]
        for edge in np.flatnonzero(~(np.isfinite(rates) & (rates >= 0)))[:1]:
            raise self.invalid_rate(channels[edge], rates[edge], states[:, sources[edge]])
        return StateSpace(
            network=self,
            states=states[:, reached],
            initial=np.pad(initial, (0, size - initial.size)),
            sources=numbers[sources],
            targets=np.where(targets >= 0, numbers[np.maximum(targets, 0)], size + faces),
            channels=channels,
            rates=rates,
            width=int(np.bincount(steps[reached].astype(int)).max()),
        )

    def _marginal(self, name: str) -> tuple[range, Any]:
        """The initial values of one species, to 8 standard deviations, and their distribution."""
        start = self.model.initial[name]
        values = start.values(self.model.parameters)
        if start.distribution == "poisson":
            mean, reach = values[0], 8 * math.sqrt(values[0])
            return range(max(int(mean - reach), 0), int(mean + reach) + 16), stats.poisson(mean)
        low, high = round(values[0]), round(values[-1])
        return range(low, high + 1), stats.randint(low, high + 1)

    def _initial_states(self, limit: int) -> tuple[Indices, sdk.Array]:
        """The initial states as [state, species], and their probabilities."""
        if (count := math.prod(len(values) for values, _ in self._starts)) > limit:
            raise TooLarge(f"it needs more than {limit:,} states")
        states, initial = np.zeros((count, len(self.species)), np.int64), np.ones(count)
        remaining = np.arange(count)
        for column, (values, marginal) in zip(states.T, self._starts, strict=True):
            remaining, digit = np.divmod(remaining, len(values))
            column[:] = values.start + digit
            initial *= marginal.pmf(column)
        return states, initial
