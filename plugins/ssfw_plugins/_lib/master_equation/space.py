"""The states that a network can reach inside a box of counts, and its generator on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
from ssfw_plugins._lib.master_equation.search import (
    EMPTY,
    IMPOSSIBLE,
    OUTSIDE,
    Search,
    breadth_first,
)

Indices = NDArray[np.int64]
_MAX_SPECIES = 60
_MAX_CELLS = 2**25  # states times reactions or species


class TooLarge(ssfw.Declined):
    """The state space is past a limit."""


@dataclass(frozen=True)
class Space:
    """States 0 to size - 1, and transitions between them.

    A target of size + face leaves the box: faces 0 to d - 1 are the lower bounds of the d
    species, and the next d the upper ones.
    """

    network: Any
    """A `Network`, or anything else with its `evaluate`."""
    states: sdk.Array
    """As [species, state]."""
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
        return 2 * len(self.states)

    def evaluate(self, expressions: Sequence[sdk.Expr], time: float = 0.0) -> sdk.Array:
        """As [expression, state]."""
        return np.asarray(self.network.evaluate(expressions, self.states, time))

    def slopes(self, parameter: str) -> sdk.Array:
        """The derivative of each transition's rate."""
        return self.evaluate(self.network.slopes(parameter))[self.channels, self.sources]

    def generator(self, rates: sdk.Array, targets: Indices | None = None) -> Any:
        """With an absorbing state for each face, unless other `targets` keep all inside."""
        size = self.size + self.faces * (targets is None)
        rows = np.tile(self.sources, 2)
        columns = np.concatenate([self.targets if targets is None else targets, self.sources])
        return sparse.csr_array((np.concatenate([rates, -rates]), (rows, columns)), (size, size))


class Network:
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
        self.model, self._wrt, self._stop = model, wrt, stop
        self._constants = dict(model.parameters)
        self.species = []
        for name in variables:
            if model.is_constant(name) and not model.initial[name].distribution:
                (self._constants[name],) = model.initial[name].values(model.parameters)
            else:
                self.species.append(name)
        self.channels = [c for c in model.channels if c.change.keys() & {*self.species}]
        self._starts = [self._marginal(name) for name in self.species]

    def first_box(self) -> Indices:
        """As [lower or upper, species]: a little more than the initial states."""
        ends = np.array([[values[0], values[-1]] for values, _ in self._starts], np.int64)
        return np.asarray(np.maximum(ends.reshape(-1, 2) + np.array([-4, 4]), 0).T)

    @cached_property
    def wells(self) -> sdk.Array:
        """As [well, species]: the stable states of its drift, if it has several."""
        found = sdk.stable_states(self.model, self.species)
        rows = [[state.get(name, 0) for name in self.species] for state in found]
        return np.reshape(rows, (len(found), len(self.species)))

    def long_run_box(self) -> Indices:
        """It also holds each well, which too little probability might leak toward."""
        corners = np.vstack([self.first_box(), self.wells]).astype(np.int64)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def evaluate(
        self, expressions: Sequence[sdk.Expr], states: sdk.Array, time: float = 0.0
    ) -> sdk.Array:
        symbols = [sdk.TIME, *self.model.symbols([*self._constants, *self.species])]
        values = sdk.vectorize(expressions, symbols)(time, *self._constants.values(), *states)
        size = states.shape[1]
        return np.array([np.broadcast_to(value, size) for value in values]).reshape(-1, size)

    def slopes(self, parameter: str) -> list[sdk.Expr]:
        symbol = self.model.symbol(parameter)
        return [sdk.apply("where", c.available, c.law.diff(symbol), 0) for c in self.channels]

    def explore(self, box: Indices, limit: int, proceed: Callable[[], None]) -> Space:
        """At most `limit` states. `proceed` is called often, and may end the search by raising."""
        counts, targets, initial = self._search(box, limit, proceed)
        states = counts.T.astype(float)
        rates = self.evaluate([channel.propensity for channel in self.channels], states)
        live = rates != 0
        for name in self._wrt:
            live |= self.evaluate(self.slopes(name), states) != 0
        live &= targets.T != IMPOSSIBLE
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
        faces = OUTSIDE - targets
        space = Space(
            network=self,
            states=states[:, reached],
            initial=np.pad(initial, (0, size - initial.size)),
            sources=numbers[sources],
            targets=np.where(targets >= 0, numbers[np.maximum(targets, 0)], size + faces),
            channels=channels,
            rates=rates[channels, sources],
            width=int(np.bincount(steps[reached].astype(int)).max()),
        )
        self._check_rates(space)
        return space

    def describe(self, state: sdk.Array) -> str:
        return ", ".join(f"{name} = {x:.15g}" for name, x in zip(self.species, state, strict=True))

    def _check_rates(self, space: Space) -> None:
        for edge in np.flatnonzero(~(np.isfinite(space.rates) & (space.rates >= 0)))[:1]:
            raise ssfw.Declined(
                f"reaction {sdk.quote(self.channels[space.channels[edge]].name)} has the "
                f"propensity {space.rates[edge]:.6g} in the state "
                f"{self.describe(space.states[:, space.sources[edge]])}, which can be reached"
            )

    def _marginal(self, name: str) -> tuple[range, Any]:
        """The initial values of one species, and their law."""
        start = self.model.initial[name]
        values = start.values(self.model.parameters)
        if start.distribution == "poisson":
            law, reach = stats.poisson(values[0]), 8 * math.sqrt(values[0])
            return range(max(int(values[0] - reach), 0), int(values[0] + reach) + 16), law
        low, high = round(values[0]), round(values[-1])
        return range(low, high + 1), stats.randint(low, high + 1)

    def _search(
        self, box: Indices, limit: int, proceed: Callable[[], None]
    ) -> tuple[Indices, Indices, sdk.Array]:
        species, reactions = len(self.species), len(self.channels)
        limit = min(limit, _MAX_CELLS // max(species, reactions, 1))
        too_many = TooLarge(f"it needs more than {limit:,} states")
        if (starts := math.prod(len(values) for values, _ in self._starts)) > limit:
            raise too_many
        states, initial = np.zeros((limit + 2, species), np.int64), np.ones(starts)
        remaining = np.arange(starts)
        for column, (values, law) in zip(states.T, self._starts, strict=True):
            remaining, digit = np.divmod(remaining, len(values))
            column[:starts] = values.start + digit
            initial *= law.pmf(column[:starts])
        reactants, changes = (
            np.array(
                [[getattr(c, part).get(s, 0) for s in self.species] for c in self.channels],
                np.int64,
            ).reshape(reactions, species)
            for part in ("reactants", "change")
        )
        low, high = np.ascontiguousarray(box)
        targets = np.empty((limit + 1, reactions), np.int64)
        slots = np.full(2 ** (2 * limit + 2).bit_length(), EMPTY, np.int64)
        search = Search(
            species=species,
            reactions=reactions,
            low=low,
            high=high,
            reactants=reactants,
            changes=changes,
            states=states,
            found=starts,
            capacity=limit,
            targets=targets,
            slots=slots,
            slot_count=slots.size,
        )
        search.run(sdk.build_kernel(breadth_first), proceed)
        if search.found > limit:
            raise too_many
        return states[: search.found], targets[: search.found], initial
