"""One chain of `path-mcmc`: its start by Algorithm 3.3, its warm-up, and its iterations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.inference.chains import CHUNK, Record
from ssfw_plugins.estimators.inference.data import (
    NORMAL,
    POISSON,
    data_scale,
    noise_pair,
)
from ssfw_plugins.estimators.inference.ensemble import Tuning
from ssfw_plugins.estimators.inference.latent_sampler import Sampler
from ssfw_plugins.estimators.inference.moves import Move, Moves

MAX_EVENTS = 2**21
_SHRINKAGE = 0.9
_TRIES = 50
# Variances, one for each round. Cold comes first, as warmth undoes matches that were hard to find.
_QUENCH = (*[0.01] * 8, 1.0, 0.3, 0.1, 0.03, *[0.01] * 4)
_ANNEAL = (*np.geomspace(3, 0.05, 30), *[0.01] * 10)
_REACH = 12  # observations, back from a miss
_REPAIRS = 6
_MENDINGS = 8
_STARTS = 3
_SAVED = (
    "rng", "count", "states", "state", "origin", "p", "values", "tally", "noise", "scales",
    "windows", "observations",
)  # fmt: skip


class LatentChain:
    _noise: sdk.Array

    def __init__(self, sampler: Sampler) -> None:
        self.record, self._sampler, self._question = Record(), sampler, sampler.question
        question, count = sampler.question, len(sampler.question.model.variables)
        self._path, self._count = np.zeros((5, 2048, 2)), 0
        self._states, self._state = np.zeros((len(question.times), count)), np.zeros(count)
        self._p, self._values = sampler.values.copy(), np.zeros(len(sampler.priors))
        self._tally, self._priors = np.zeros((len(Move), 2)), sampler.priors
        self._use(sampler.soft_moves)
        self._tuning = Tuning()
        self.record.options = {"reversible_pairs": sampler.pairs}

    def warm_up(self, batch: sdk.Batch) -> None:
        question = self._question
        self._rng = np.append(
            np.random.SeedSequence(int(batch.keys()[0])).generate_state(4, "uint64"),
            np.zeros(2, "uint64"),
        )
        missed = None
        for attempt in range(_STARTS):
            if (missed := self._initialise(batch.substream(attempt))) is None:
                break
        if missed is not None:
            raise ssfw.RunError(
                f"no path was found that gives {question.observation(missed)}; the model "
                "may be unable to produce it. Allow for error with --noise"
            )
        self._p[-1], self._priors = 1.0, self._sampler.priors
        self._noise = np.append(noise_pair(question, 1 / self._noise[1]), question.noise.unknown)
        self._use(self._sampler.moves)
        highest = self._states.max(axis=0)
        for _ in range(4):
            self._plan(len(question.times))
            self._tuning = self._sampler.ensemble.tuned(self._path[0, : self._count], highest)
            self.record.started = True
            for _ in range(0, self._sampler.options["warm_up"], 4 * CHUNK):
                self._iterate(batch, CHUNK, adapting=True)
                highest = np.maximum(highest, self._states.max(axis=0))

    def advance(self, batch: sdk.Batch, iterations: int) -> None:
        if not self.record.count:
            self._tally[:] = 0
        for done in range(0, iterations, CHUNK):
            draws = self._iterate(batch, min(CHUNK, iterations - done), adapting=False)
            self.record.add(draws[:, : len(self._question.priors)], self._states)
            self.record.moves = {move.name: self._tally[move].copy() for move in Move}

    def state(self) -> dict[str, Any]:
        saved = {name: getattr(self, f"_{name}") for name in _SAVED}
        return saved | {"path": self._path[0], "tuning": asdict(self._tuning)}

    def restore(self, state: dict[str, Any]) -> None:
        self._use(self._sampler.moves)
        for name in _SAVED:
            setattr(self, f"_{name}", state[name])
        self._path = np.repeat(state["path"][None], len(self._path), axis=0)
        # A checkpoint may lack the ensemble move. Its chain then goes on without it.
        self._tuning = Tuning(**state.get("tuning", {}))
        self._tally = np.pad(self._tally, [(0, len(Move) - len(self._tally)), (0, 0)])

    def _use(self, moves: Moves) -> None:
        self._moves, self._scales = moves, np.ones(len(moves.directions))
        self._directions = moves.directions.copy()

    def _plan(self, observations: int, first: int = 0) -> None:
        edges = np.append(0, self._question.times[:observations])
        events = np.diff(self._path[0, : self._count, 0].searchsorted(edges))
        pieces = np.maximum(np.round(events / self._sampler.options["window"]), 1).astype(int)
        self._observations, self._windows = observations, self._moves.windows(pieces, first)

    def _initialise(self, batch: sdk.Batch) -> int | None:
        """Fit one observation after another, as if a little noisy. Returns any that it misses."""
        question, sampler = self._question, self._sampler
        family, variance = noise_pair(question, 100 / data_scale(question) ** 2)
        exact = question.noise.family == "exact"
        least = 1.0 if family == POISSON else variance
        self._origin = sampler.origin(batch)
        self._p[-1], self._count, self._priors = _SHRINKAGE, 0, sampler.sparing(self._origin)
        strict, missed = exact or family == POISSON, None
        for index in range(len(question.times)):
            self._state[:] = self._states[index - 1] if index else self._origin
            self._plan(index + 1, max(index - 2, 0))
            self._noise = np.array([NORMAL, max(least, _QUENCH[0]), 0])
            self._iterate(batch, 1, adapting=True, tries=_TRIES)
            if exact and question.times[index]:
                self._mend(batch, index)
            missed = self._fit(batch, index + 1, max(index - 2, 0), least, _QUENCH)
            # A hidden species may have run out. Mending that reaches further back, and takes time.
            for repair in range(1, _REPAIRS + 1) if strict else ():
                if missed is not None:
                    first = max(missed - _REACH * (1 + repair // 3), 0)
                    missed = self._fit(batch, index + 1, first, least, _ANNEAL)
            if strict and missed is not None and question.times[index]:  # a start can move later
                return missed
        return self._fit(batch, len(question.times), 0, least, _QUENCH) if strict else None

    def _mend(self, batch: sdk.Batch, index: int) -> None:
        """Single events may each lead away from an observation, so solve for all the totals."""
        question, observe = self._question, self._sampler.observe
        start, rng = question.times[index - 1] if index else 0.0, np.random.default_rng(self._rng)
        state, wanted = self._states[index - 1] if index else self._origin, question.values[index]
        reactions = self._directions.shape[1] - state.size
        for _ in range(_MENDINGS):
            if not (np.abs(observe(self._states[index : index + 1]) - wanted) > 1e-6).any():
                return
            gap, costs = wanted - observe(state[None])[0], rng.exponential(size=reactions)
            if (totals := self._moves.mending(index, state, gap, costs)) is None:
                return
            times, fired = self._path[0, : self._count].T
            have = np.bincount(fired[times > start].astype(int), minlength=reactions)
            self._directions[-1, state.size :] = totals.round() - have
            self._windows = self._moves.last_window(start, index)
            self._iterate(batch, 1, adapting=False)

    def _fit(
        self, batch: sdk.Batch, count: int, first: int, variance: float, schedule: Sequence[float]
    ) -> int | None:
        """Iterate until the path is as near as the noise allows. Returns any that it misses."""
        question, values = self._question, self._question.values[:count]
        for softness in schedule:
            self._plan(count, first)
            self._noise[1] = max(variance, softness)
            self._iterate(batch, CHUNK, adapting=True)
            seen = self._sampler.observe(self._states[:count])
            far = np.square(seen - values) > 1e-12 + 9 * variance
            if question.noise.family == "poisson":
                far = (seen <= 0) & (values > 0)
            misses = far.any(axis=1) & (np.arange(count) >= first)
            if not misses.any():
                return None
        return int(misses.argmax())

    def _iterate(
        self, batch: sdk.Batch, iterations: int, *, adapting: bool, tries: int = 0
    ) -> sdk.Array:
        sampler = self._sampler
        if 3 * self._count > self._path.shape[1]:
            if self._count > MAX_EVENTS:
                raise ssfw.Declined(f"the path has more than {MAX_EVENTS:,} events; use pmmh")
            self._path = np.pad(self._path, [(0, 0), (0, 3 * self._count), (0, 0)])
        capacity = self._path.shape[1] - 2
        sizes = [
            self._count,
            capacity,
            self._observations,
            len(self._windows),
            iterations,
            adapting,
            tries,
            0,
            0,
        ]
        counts, draws = np.array(sizes, np.int64), np.empty((iterations, len(self._values)))
        sampler.kernel(
            batch.stop.flag, counts, self._rng, *self._path, self._origin, self._state,
            np.zeros_like(self._state), self._p, np.zeros(sampler.scratch), sampler.data,
            self._noise, self._windows, self._directions, self._scales, self._tally,
            self._priors, self._values, self._states, draws,
            *sampler.ensemble.arguments(self._tuning, capacity),
        )  # fmt: skip
        self._count = int(counts[0])
        batch.report(int(counts[8]))
        return draws
