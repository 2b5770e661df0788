"""One chain of particle marginal Metropolis-Hastings."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.chains import Record
from ssfw_plugins._lib.mcmc.mixture import Mixture
from ssfw_plugins._lib.mcmc.priors import Prior
from ssfw_plugins._lib.mcmc.starts import far_start
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.particle_filter.filter import Filter, Filtered, Setting

_ACCEPTANCE = 0.18
_PATIENCE = 12  # rejections in the warm-up, after which a lucky estimate is given up
_MOVES = ("parameters", "independent")


class MarginalChain:
    """It proposes a step of a random walk, or with the chance `share` a draw of the `mixture`."""

    current: Filtered
    setting: Setting
    visited: sdk.Array
    height: float
    """The typical log posterior, late in the last stage of the warm-up."""
    travel: sdk.Array
    """In that stage, for each kind of move: the squared lengths that it moved, and its tries."""

    def __init__(self, particle_filter: Filter) -> None:
        self.record, self._filter = Record(), particle_filter
        question = self._question = particle_filter.question
        self._priors = [Prior(question, name) for name in question.priors]
        guesses = {"noise_precision": 100 / data_scale(question) ** 2, **question.model.parameters}
        names = zip(self._priors, question.priors, strict=True)
        self.point = np.array([prior.near(guesses[name]) for prior, name in names])
        self.step = np.diag([0.3 * prior.unit for prior in self._priors])
        self.mixture: Mixture | None = None
        self.share, self._blur = 0.0, 0.0
        self.record.moves = {name: np.zeros(2) for name in _MOVES}

    def unknowns(self, point: sdk.Array) -> dict[str, float]:
        values = (prior.value(z) for prior, z in zip(self._priors, point.tolist(), strict=True))
        return dict(zip(self._question.priors, values, strict=True))

    def search(self, batch: sdk.Batch, setting: Setting, iterations: int) -> None:
        """Find the posterior's region, with extra noise that starts large and shrinks."""
        self._batch, self._rng = batch, np.random.default_rng(batch.keys())
        question, scale = self._question, data_scale(self._question)
        far = far_start(question, batch.first) if batch.first else {}
        given = np.array([far.get(n, z) for n, z in zip(question.priors, self.point, strict=True)])
        self._blur, self.setting = scale**2, setting
        starts = [
            given + spread * self.step @ self._rng.standard_normal(given.size)
            for spread in (0.3, 0.3, 1, 1, 3, 3, 6, 6)
        ]
        self.point = max(starts, key=lambda z: self._run(z).log_likelihood + self._log_prior(z))
        visited = []
        for blur in np.geomspace(scale, scale / 12, 10):
            self._blur = blur**2
            self.explore(batch, setting, max(iterations // 10, 1))
            visited.append(self.visited)
        self._blur, self.visited = 0.0, np.concatenate(visited[5:])

    def explore(self, batch: sdk.Batch, setting: Setting, iterations: int) -> None:
        """A stage of the warm-up, which adapts the length of the step."""
        self._batch, self.setting = batch, setting
        self.current, self.travel = self._run(self.point), np.zeros((2, 2))
        metric, visited, heights, waited = np.linalg.inv(self.step), [], [], 0
        for _ in range(iterations):
            before = self.point
            kind, accepted = self._move()
            self.travel[kind] += np.square(metric @ (self.point - before)).sum(), 1
            if not kind:
                self.step = self.step * math.exp(0.08 * (accepted - _ACCEPTANCE))
            waited = 0 if accepted else waited + 1
            if waited % _PATIENCE == _PATIENCE - 1:
                again = self._run(self.point)
                self.current = again if again.log_likelihood > -math.inf else self.current
            visited.append(self.point)
            heights.append(self.current.log_likelihood + self._log_prior(self.point))
        self.visited = np.array(visited)
        self.height = float(np.sort(heights[iterations // 2 :])[iterations // 4])

    def join(self, other: MarginalChain) -> None:
        """Go on from where it is, with this chain's own random numbers."""
        self.point, self.current, self.step = other.point, other.current, other.step

    def warm_up(self, batch: sdk.Batch) -> None:
        """The chains have had theirs together."""
        self.record.started = True

    def advance(self, batch: sdk.Batch, iterations: int) -> None:
        self._batch = batch
        many = 0.2 * self.setting.particles * len(self._question.times)
        for _ in range(iterations):
            kind, accepted = self._move()
            self.record.moves[_MOVES[kind]] += (accepted, 1)
            self.record.add(np.array([[*self.unknowns(self.point).values()]]), self.current.path)
            if accepted and self.current.cut_short > many:
                self.record.warnings[
                    "many particles passed their limit of events, and got no weight"
                ] = None

    def state(self) -> dict[str, Any]:
        return {
            "rng": self._rng.bit_generator.state,
            "point": self.point,
            "step": self.step,
            "current": asdict(self.current),
            "setting": asdict(self.setting),
            **({"mixture": asdict(self.mixture), "share": self.share} if self.mixture else {}),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._rng = np.random.default_rng(0)
        self._rng.bit_generator.state = state["rng"]
        self.point, self.step = state["point"], state["step"]
        self.current, self.setting = Filtered(**state["current"]), Setting(**state["setting"])
        if "mixture" in state:
            self.mixture, self.share = Mixture(**state["mixture"]), state["share"]
        self._filter.compile(self.setting)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_batch": None}

    def _run(self, point: sdk.Array) -> Filtered:
        key, question = int(self._rng.integers(2**62)), self._question
        one_series = not question.snapshots and not question.groups[1:]
        return self._filter(
            self._batch, key, self.unknowns(point), self.setting, blur=self._blur, paths=one_series
        )

    def _log_prior(self, point: sdk.Array) -> float:
        return sum(
            prior.log_density(z) for prior, z in zip(self._priors, point.tolist(), strict=True)
        )

    def _move(self) -> tuple[int, bool]:
        """The place of its kind in `_MOVES`, and whether it was accepted."""
        if self.mixture and self._rng.random() < self.share:
            kind, proposal = 1, self.mixture.draw(self._rng, 1)[0][0]
            here, there = self.mixture.log_density(np.array([self.point, proposal])).tolist()
            gain = here - there
        else:
            kind, gain = 0, 0.0
            proposal = self.point + self.step @ self._rng.standard_normal(self.point.size)
        gain += self._log_prior(proposal) - self._log_prior(self.point)
        if not gain > -math.inf:
            return kind, False
        filtered = self._run(proposal)
        gain += filtered.log_likelihood - self.current.log_likelihood
        if accepted := gain > -self._rng.exponential():
            self.point, self.current = proposal, filtered
        return kind, accepted
