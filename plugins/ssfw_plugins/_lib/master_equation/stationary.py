"""The limiting distribution pi of a truncated process, and derivatives by the Poisson equation.

A transition that leaves the box goes to the start instead. With Q the generator and h solving -Q h
= f - pi f, the derivative of pi f is pi (dQ h) + pi df (Wang and Plechac 2019, remark 3.1). Where
the process can end in several closed classes, the probability of each has a derivative too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ssfw import sdk
from ssfw_plugins._lib.master_equation.absorption import Absorption
from ssfw_plugins._lib.master_equation.growing import Outcome, grow
from ssfw_plugins._lib.master_equation.space import ProjectedNetwork, StateSpace, TooLarge
from ssfw_plugins._lib.master_equation.transient import factorise

# relative, of a difference of two values of h, with a safety factor
_ROUNDING = 32 * np.finfo(float).eps
_VAST_RANGE = 10_000  # of a count; a mean that follows the box this far suggests no steady state


class Stationary:
    """The limit `pi` from the space's initial distribution, with the relative error `rounding`.

    One state of each closed class is pinned, which makes the generator invertible on the others.
    """

    def __init__(self, space: StateSpace) -> None:
        self.space = space
        self._leaving = space.targets >= space.size
        self._targets = np.where(self._leaving, space.initial.argmax(), space.targets)
        self.generator = generator = space.generator(space.rates, self._targets)
        generator.eliminate_zeros()
        count, self._classes = connected_components(generator, connection="strong")
        outward = (self._classes[space.sources] != self._classes[self._targets]) & (space.rates > 0)
        self.recurrent = ~np.isin(self._classes, self._classes[space.sources[outward]])
        self.closed_classes = np.unique(self._classes[self.recurrent]).size

        # Pinning an unlikely state would ruin the conditioning, so find likely ones first.
        rate = 1e-9 * (space.rates.max(initial=0) or 1)
        rough = factorise(rate * sparse.identity(space.size) - generator.T).solve(space.initial)
        unscaled = self._pin(rough)
        if self._absorption.held:  # the likeliest state may lie behind a barrier
            unscaled = self._pin(unscaled)
        self.rounding = self._absorption.rounding
        totals = np.bincount(self._classes, unscaled, count)
        self._within = unscaled / np.where(totals > 0, totals, 1)[self._classes]
        self._visits = self._solve(space.initial, "T") * ~self.recurrent
        arrivals = (space.initial + self._visits @ generator) * self.recurrent
        ends = np.bincount(self._classes, arrivals, count)
        self.pi = self._within * (ends / ends.sum())[self._classes]

    def _pin(self, weights: sdk.Array) -> sdk.Array:
        """Pin each closed class's heaviest state, and return pi in units of its value there."""
        order = np.flatnonzero(self.recurrent)[np.argsort(-weights[self.recurrent])]
        pins = order[np.unique(self._classes[order], return_index=True)[1]]
        pinned = np.isin(np.arange(self.space.size), pins).astype(float)
        self._free = pinned == 0
        rows = self.generator[self._free]
        self._absorption = Absorption(rows[:, self._free], rows @ pinned)
        return np.asarray((pinned + self._solve(pinned @ self.generator, "T")) * self.recurrent)

    def leaks(self) -> sdk.Array:
        """For each face, the expected exits before the long run and in one regeneration cycle.

        The exits from each stable state count too, as a face that cuts its basin would hide its
        weight.
        """
        returns = self._solve(self.recurrent.astype(float)).max(initial=0)
        holds = 1 / max(-self.pi @ self.generator.diagonal(), 1e-300)
        occupation = self._visits + self.pi * (returns + holds)
        for counts in self.space.network.stable_states:
            occupation += self._solve(
                np.eye(1, self.space.size, self.space.nearest(counts))[0], "T"
            )
        return self._through_faces(self.space.rates * occupation[self.space.sources])

    def derivative_leaks(self, d_rates: sdk.Array, value: float) -> tuple[sdk.Array, float]:
        """The change in the leaks when a parameter moves, and the size of that move.

        `d_rates` are the rates' derivatives in it. The move is its `value`, or more if so small a
        move would hardly change pi.
        """
        space = self.space
        occupation = self._visits + self.pi * self._solve(np.ones(space.size)).max(initial=0)
        gained = np.abs(self._solve(occupation @ space.generator(d_rates, self._targets), "T"))
        scale = max(abs(value), occupation.sum() / gained.sum() if gained.any() else 0.0) or 1.0
        flows = space.rates * gained[space.sources] + np.abs(d_rates) * occupation[space.sources]
        return scale * self._through_faces(flows), scale

    def solve_poisson(self, values: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """From each state: the long-run mean of `values`, and the Poisson solution h."""
        if self.closed_classes == 1:
            limits = np.full(values.size, self.pi @ values)
        else:
            ends = np.bincount(self._classes, self._within * values)[self._classes] * self.recurrent
            limits = ends + self._solve(self.generator @ ends * ~self.recurrent)
        return limits, self._solve(values - limits)

    def derivative(
        self, poisson: tuple[sdk.Array, sdk.Array], d_rates: sdk.Array
    ) -> tuple[float, float]:
        """The derivative of a long-run mean, and its rounding error; NaN if the limit jumps.

        `poisson` is from `solve_poisson`, and `d_rates` are the derivatives of the transitions'
        rates.
        """
        sources = self.space.sources
        limits, solution = (d_rates * (each[self._targets] - each[sources]) for each in poisson)
        pi, visits = self.pi[sources], self._visits[sources] * (self.closed_classes > 1)
        if pi @ np.abs(limits) > 1e-6 * np.abs(poisson[0]).max() * (pi @ np.abs(d_rates)):
            return np.nan, np.nan
        # Behind a barrier the solution is huge, and its steps are small differences.
        sizes = np.abs(d_rates) @ (
            visits * np.abs(poisson[0][sources]) + pi * np.abs(poisson[1][sources])
        )
        return float(visits @ limits + pi @ solution), float(_ROUNDING * sizes)

    def warnings(self) -> Iterator[str]:
        """The ways in which this limit is not an ordinary steady state."""
        space, network = self.space, self.space.network
        if space.size > 1 and self.recurrent.sum() == self.closed_classes:
            cause = "the process is absorbed, so the long run is where paths end"
            yield sdk.warning("absorbed", cause)
        elif self._leaving.any():
            present = [*compress(network.species, space.states @ self.pi)]
            if species := sdk.mortal(network.model, network.species, present):
                yield sdk.quasi_stationary(species)
        if self.closed_classes > 1:
            cause = f"paths end in one of {self.closed_classes} closed classes of states"
            yield sdk.warning("no-steady-state", f"{cause}, so the limit depends on the start")

    def _through_faces(self, flows: sdk.Array) -> sdk.Array:
        faces = self.space.targets[self._leaving] - self.space.size
        return np.bincount(faces, flows[self._leaving], self.space.faces).astype(float)

    def _solve(self, right: sdk.Array, transposed: str = "N") -> sdk.Array:
        """Solve with minus the generator on the free states. The pinned ones get 0."""
        solution = np.zeros(self.space.size)
        solution[self._free] = self._absorption.solve(right[self._free], transposed)
        return solution


def grow_long_run(
    network: ProjectedNetwork,
    solve: Callable[[Stationary], tuple[Outcome, sdk.Array]],
    **limits: Any,
) -> Outcome:
    """`grow` for a stationary solution. A refusal names any count that followed the box out."""
    rising = ""

    def on_box(space: StateSpace) -> tuple[Outcome, sdk.Array]:
        nonlocal rising
        solved, rising = Stationary(space), ""
        low, top = space.states.min(axis=1), space.states.max(axis=1)
        followed = (top - low > _VAST_RANGE) & (space.states @ solved.pi > low + (top - low) / 4)
        for index in np.flatnonzero(followed)[:1]:
            name, count = network.species[index], top[index]
            rising = f"; {name} was still rising at {count:,.0f}, so there may be no steady state"
        return solve(solved)

    try:
        return grow(network, on_box, box=network.long_run_box(), **limits)
    except TooLarge as reason:
        raise TooLarge(f"{reason}{rising}") from None
