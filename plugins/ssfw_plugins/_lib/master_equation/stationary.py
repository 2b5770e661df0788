"""The long-run law of a truncated process, and derivatives through the Poisson equation.

A transition that leaves the box goes to the start instead. With h solving -Q h = f - pi f,
the derivative of pi f is pi (dQ h) + pi df (Wang and Plechac 2019, remark 3.1). Where the
process can end in several closed classes, the chance of each has a derivative too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Outcome, grow
from ssfw_plugins._lib.master_equation.space import Network, Space, TooLarge
from ssfw_plugins._lib.master_equation.transient import factorise
from ssfw_plugins._lib.master_equation.traps import Absorption

_ROUNDING = 32 * np.finfo(float).eps
_VAST = 10_000  # a count


class Stationary:
    """One state of each closed class is pinned, which makes the generator invertible."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._leaving = space.targets >= space.size
        self._targets = np.where(self._leaving, space.initial.argmax(), space.targets)
        generator = space.generator(space.rates, self._targets)
        generator.eliminate_zeros()
        count, self._classes = connected_components(generator, connection="strong")
        outward = (self._classes[space.sources] != self._classes[self._targets]) & (space.rates > 0)
        self.recurrent = ~np.isin(self._classes, self._classes[space.sources[outward]])

        self.generator = generator
        # Pinning an unlikely state would ruin the conditioning, so find likely ones first.
        rate = 1e-9 * (space.rates.max(initial=0) or 1)
        rough = factorise(rate * sparse.identity(space.size) - generator.T).solve(space.initial)
        unscaled = self._pin(rough)
        if self._absorption.wells:  # the likeliest state may lie behind a barrier
            unscaled = self._pin(unscaled)
        totals = np.bincount(self._classes, unscaled, count)
        self._within = unscaled / np.where(totals > 0, totals, 1)[self._classes]
        self._visits = self._solve(space.initial, "T") * ~self.recurrent
        arrivals = (space.initial + self._visits @ generator) * self.recurrent
        ends = np.bincount(self._classes, arrivals, count)
        self.law = self._within * (ends / ends.sum())[self._classes]

    def _pin(self, weights: sdk.Array) -> sdk.Array:
        """Pin the heaviest state of each class. Returns each one's law, as a multiple of that."""
        order = np.flatnonzero(self.recurrent)[np.argsort(-weights[self.recurrent])]
        self._pins = order[np.unique(self._classes[order], return_index=True)[1]]
        pinned = np.isin(np.arange(self.space.size), self._pins).astype(float)
        self._free = pinned == 0
        rows = self.generator[self._free]
        self._absorption = Absorption(rows[:, self._free], rows @ pinned)
        return np.asarray((pinned + self._solve(pinned @ self.generator, "T")) * self.recurrent)

    @property
    def rounding(self) -> float:
        """The relative error of the law, from rounding."""
        return self._absorption.rounding

    @property
    def closed_classes(self) -> int:
        return int(self._pins.size)

    def leaks(self) -> sdk.Array:
        """For each face, the exits before the long run begins and in one regeneration of it.

        Those from each well count too. A face that cuts a well short would hide its weight.
        """
        returns = self._solve(self.recurrent.astype(float)).max(initial=0)
        holds = 1 / max(-self.law @ self.generator.diagonal(), 1e-300)
        stays = self._visits + self.law * (returns + holds)
        for well in self.space.network.wells:
            nearest = np.abs(self.space.states.T - well).sum(axis=1).argmin()
            stays += self._solve(np.eye(1, self.space.size, nearest)[0], "T")
        return self._through_faces(self.space.rates * stays[self.space.sources])

    def slope_leaks(self, slopes: sdk.Array, value: float) -> tuple[sdk.Array, float]:
        """As `leaks`, for the change when a parameter moves by the scale that is returned too.

        That is its `value`, or more if so small a move would hardly change the law.
        """
        space = self.space
        stays = self._visits + self.law * self._solve(np.ones(space.size)).max(initial=0)
        gained = np.abs(self._solve(stays @ space.generator(slopes, self._targets), "T"))
        scale = max(abs(value), stays.sum() / gained.sum() if gained.any() else 0.0) or 1.0
        flows = space.rates * gained[space.sources] + np.abs(slopes) * stays[space.sources]
        return scale * self._through_faces(flows), scale

    def potentials(self, values: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """From each state: the long-run mean of `values`, and the Poisson equation's solution."""
        if self.closed_classes == 1:
            limits = np.full(values.size, self.law @ values)
        else:
            ends = np.bincount(self._classes, self._within * values)[self._classes] * self.recurrent
            limits = ends + self._solve(self.generator @ ends * ~self.recurrent)
        return limits, self._solve(values - limits)

    def derivative(
        self, potentials: tuple[sdk.Array, sdk.Array], slopes: sdk.Array
    ) -> tuple[float, float]:
        """Of the long-run mean, for these slopes of the rates, and its error from rounding.

        It is NaN if the limit would jump.
        """
        sources = self.space.sources
        limits, solution = (slopes * (each[self._targets] - each[sources]) for each in potentials)
        law, visits = self.law[sources], self._visits[sources] * (self.closed_classes > 1)
        if law @ np.abs(limits) > 1e-6 * np.abs(potentials[0]).max() * (law @ np.abs(slopes)):
            return np.nan, np.nan
        # Behind a barrier the solution is huge, and its steps are small differences.
        sizes = np.abs(slopes) @ (
            visits * np.abs(potentials[0][sources]) + law * np.abs(potentials[1][sources])
        )
        return float(visits @ limits + law @ solution), float(_ROUNDING * sizes)

    def warnings(self) -> list[str]:
        """What a reader should know of this long run."""
        space, network, found = self.space, self.space.network, []
        if space.size > 1 and self.recurrent.sum() == self.closed_classes:
            found.append("the process is absorbed, so the long run is where paths end")
        elif self._leaving.any():
            present = [
                n for n, x in zip(network.species, space.states, strict=True) if x @ self.law
            ]
            if species := sdk.mortal(network.model, network.species, present):
                found.append(sdk.quasi_stationary(species))
        if self.closed_classes > 1:
            found.append(
                f"paths end in one of {self.closed_classes} closed classes of states, "
                "so the limit depends on the start"
            )
        return found

    def _through_faces(self, flows: sdk.Array) -> sdk.Array:
        faces = self.space.targets[self._leaving] - self.space.size
        return np.bincount(faces, flows[self._leaving], self.space.faces).astype(float)

    def _solve(self, right: sdk.Array, transposed: str = "N") -> sdk.Array:
        """With minus the generator, on the states that are not pinned; 0 on those that are."""
        solution = np.zeros(self.space.size)
        solution[self._free] = self._absorption.solve(right[self._free], transposed)
        return solution


def grow_long_run(
    network: Network,
    solve: Callable[[Stationary], tuple[Outcome, sdk.Array]],
    limits: dict[str, Any],
) -> Outcome:
    """As `grow`. A refusal doubts the steady state only if a count has followed the box far out."""
    rising: list[str] = []

    def on_box(space: Space) -> tuple[Outcome, sdk.Array]:
        solved = Stationary(space)
        means, tops = space.states @ solved.law, space.states.max(axis=1)
        rising[:] = [
            f"; {name} was still rising at {top:,.0f}, so there may be no steady state"
            for name, mean, low, top in zip(
                network.species, means, space.states.min(axis=1), tops, strict=True
            )
            if top - low > _VAST and mean > low + (top - low) / 4
        ]
        return solve(solved)

    try:
        return grow(network, on_box, box=network.long_run_box(), **limits)
    except TooLarge as reason:
        raise TooLarge("".join([str(reason), *rising[:1]])) from None
