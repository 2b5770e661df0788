"""The part of a network that bears on some data, as NumPy functions of the unknowns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from scipy import special

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge, Transitions

_MAX_SPECIES = 30  # a larger network is refused before its formulas are compiled
_MAX_CHANNELS = 200  # likewise
_MARGIN_GROWTH = 1.7  # with each level; less takes more attempts, and more wastes states
_SEEN = sympy.Symbol("<seen>")


_vectorize = lru_cache(maxsize=256)(sdk.vectorize)


def tracked_species(parts: Sequence[sdk.Inference]) -> list[str]:
    """The species that can affect an observation, less those that keep a known value."""
    model = parts[0].model
    relevant = {name for part in parts for name in part.relevant_variables()}
    found = [
        name
        for name, start in model.initial.items()
        if name in relevant and (start.distribution or not model.is_constant(name))
    ]
    if len(found) > _MAX_SPECIES:
        raise TooLarge(f"more than {_MAX_SPECIES} species bear on the data")
    if not found:
        raise ssfw.Declined("no observation depends on a count that can change")
    return found


class ObservedNetwork(Transitions):
    """The transitions with their rates, the observables, their noise and the initial counts.

    In every method, `points` are values of the unknowns as [point, unknown], and `states` are
    counts as [state, species].
    """

    def __init__(self, question: sdk.Inference, species: Sequence[str], max_states: int) -> None:
        model = question.model
        assert isinstance(model, ssfw.ReactionModel)
        super().__init__(model, species)
        self.question, self.max_states = question, max_states
        if len(self.channels) > _MAX_CHANNELS:
            raise TooLarge(f"more than {_MAX_CHANNELS} reactions bear on the data")
        self.counters = np.isin(species, question.counters)

        known = {n: v for n, v in model.parameters.items() if n not in question.priors}
        self._known = [*known.values()]
        self._unknowns = [*map(sympy.Symbol, question.priors)]
        self._symbols = (*self._unknowns, *model.symbols([*known, *species]), _SEEN)
        constants = {
            model.symbol(name): start.arguments[0]
            for name, start in model.initial.items()
            if name not in species and model.is_constant(name)
        }
        self._rates = self._function([c.propensity.xreplace(constants) for c in self.channels])
        self._observables = [each.xreplace(constants) for each in question.observables.values()]
        self._values = self._function(self._observables)
        noises = [question.noise.of(name) for name in question.observables]
        densities = [
            noise.expression("log_density", _SEEN, value)
            for noise, value in zip(noises, self._observables, strict=True)
        ]
        self._densities = [self._function([each]) for each in densities]
        self._starts = [model.initial[name] for name in species]
        self._ends = self._function([s.arguments[end] for s in self._starts for end in (0, -1)])

        self.exact = np.array([noise.family == "exact" for noise in noises])
        """Which columns of the data are observed with no noise."""
        self.fixed_noise = not any(each.has(*self._unknowns) for each in densities)
        self.fixed_start = all(s.parameters.isdisjoint(question.priors) for s in self._starts)
        self.observed = np.array(
            [any(v.has(symbol) for v in self._observables) for symbol in model.symbols(species)]
        )
        self.given = np.array([[model.parameters.get(name, 1.0) for name in question.priors]])
        for place, name in enumerate(map(sdk.quote, question.observables)):
            if self.exact[place] and self._observables[place].has(*self._unknowns):
                raise ssfw.Declined(f"{name} is exact but depends on an unknown; give it a --noise")

    def rates(self, points: sdk.Array, states: Any) -> sdk.Array:
        """The propensities, as [point, channel, state]."""
        rates = np.empty((len(points), len(self.channels), len(states)))
        for channel, rate in enumerate(self._call(self._rates, points, states)):
            rates[:, channel] = rate
        return rates

    def values(self, states: Any, point: sdk.Array | None = None) -> sdk.Array:
        """The observables, as [state, column]. The exact ones are the same at any point."""
        found = self._call(self._values, self.given if point is None else point[None], states)
        return np.stack([np.broadcast_to(each, (1, len(states)))[0] for each in found], axis=-1)

    def log_densities(self, points: sdk.Array, states: Any, seen: sdk.Array) -> sdk.Array:
        """The log density of each row of `seen` in the state beside it, as [point, row]."""
        total = np.zeros((len(points), len(states)))
        for density, column in zip(self._densities, seen.T, strict=True):
            (found,) = self._call(density, points, states, column)
            with np.errstate(invalid="ignore"):
                total += np.where(np.isnan(column), 0, found)
        return np.where(total < np.inf, total, -np.inf)

    def initial_cdf(self, points: sdk.Array, species: int, counts: Indices) -> sdk.Array:
        """The probability that a species starts at each count or less, as [point, count]."""
        ends = self._call(self._ends, points, np.zeros((1, len(self.species))))
        low, high = (each + np.zeros((len(points), 1)) for each in ends[2 * species :][:2])
        if self._starts[species].distribution == "poisson":
            return np.where(counts < 0, 0, special.pdtr(np.maximum(counts, 0), low))
        low, high = np.floor(low + 0.5), np.floor(high + 0.5)
        return np.asarray(np.clip((counts - low + 1) / np.maximum(high - low + 1, 1), 0, 1))

    @cached_property
    def start(self) -> tuple[Indices, Any]:
        """The bounds of each initial count at the model's values, and which may pass them."""
        parameters, unknowns = self.model.parameters, self.question.priors
        ends = [start.values(parameters) for start in self._starts]
        free = [
            start.distribution == "poisson" or not start.parameters.isdisjoint(unknowns)
            for start in self._starts
        ]
        return np.array([[round(e[end]) for e in ends] for end in (0, -1)]), np.array(free)

    @cached_property
    def trial_points(self) -> sdk.Array:
        """Points that lie so far apart that a rate which is 0 at all of them is taken to be 0."""
        count = len(self._unknowns)
        powers = np.random.default_rng(0).choice([-3, 0, 6], (4, count))
        powers = np.vstack([powers, np.outer([-3, 0, 6], np.ones(count))])
        return np.vstack([self.given, 1.37 * 10.0**powers]) if count else self.given

    @cached_property
    def effects(self) -> sdk.Array:
        """What each channel adds to each exact column, or NaN if that depends on the state."""
        variables, found = self.model.symbols(self.species), []
        for value, exact in zip(self._observables, self.exact, strict=True):
            linear = exact and not any(value.diff(each).has(*variables) for each in variables)
            found.append(0.0 if linear else np.nan)
        steps = self.values(self.changes) - self.values(0 * self.changes)
        return np.asarray(steps + found)

    @cached_property
    def counted(self) -> Any:
        """Which columns use a counter."""
        symbols = self.model.symbols(self.question.counters)
        return np.array([value.has(*symbols) for value in self._observables])

    def anchors(self, seen: sdk.Array) -> sdk.Array:
        """What rows of data say of the counts that they show directly, as [row, species]."""
        found = np.full((len(seen), len(self.species)), np.nan)
        symbols = self.model.symbols(self.species)
        for value, column in zip(self._observables, seen.T, strict=True):
            if value in symbols:
                place = symbols.index(value)
                found[:, place] = np.fmax(found[:, place], np.clip(column, 0, 1e15))
        return found

    def box(self, inner: Any, levels: Indices) -> Indices:
        """`inner` with a margin that grows with `levels`. All are [lower or upper, species]."""
        jumps = np.abs(self.changes).max(axis=0, initial=2)
        margins = np.maximum(2 * jumps, 1.5 * np.sqrt(inner[1])) * _MARGIN_GROWTH**levels
        return np.asarray(np.clip(inner + [[-1], [1]] * margins, 0, 1e15).round(), np.int64)

    def _function(self, formulas: Sequence[sdk.Expr]) -> Callable[..., list[Any]]:
        return _vectorize(tuple(formulas), self._symbols)

    def _call(self, function: Any, points: sdk.Array, states: Any, seen: Any = 0.0) -> Any:
        return function(*points.T[..., None], *self._known, *states.T, seen)
