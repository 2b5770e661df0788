"""One chain of particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

The chain moves on the scale z of `UnconstrainedPrior`. It proposes z' from q(z' | z), runs the
particle filter there for an unbiased estimate L' of the likelihood, and accepts with probability

    min(1, L' prior(z') q(z | z') / (L prior(z) q(z' | z))).

L is the estimate that was made when z was accepted. Keeping it makes the exact posterior the
stationary distribution, for any number of particles. Only the warm-up adapts q or renews L.
"""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.chains import ChainRecord
from ssfw_plugins._lib.mcmc.mixture import StudentMixture
from ssfw_plugins._lib.mcmc.priors import UnconstrainedPrior
from ssfw_plugins._lib.mcmc.starts import far_start
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter
from ssfw_plugins._lib.particle_filter.runs import EVENT_LIMIT, FilterResult, FilterSetting

_TARGET_ACCEPTANCE = 0.18  # under the 0.234 of an exact likelihood, as noise rejects some too
_ADAPTATION_GAIN = 0.08  # on the log step; more would follow faster, and be noisier
_PATIENCE = 12  # rejections in the warm-up, after which a lucky estimate is given up
_MOVES = ("parameters", "independent")  # the random walk, and the independence proposal


class MarginalChain:
    """A chain whose proposal is a normal random walk, or an independent draw of `mixture`.

    The second has the probability `mixture_weight`. `step` is the Cholesky factor of the first's
    covariance.
    """

    current: FilterResult
    setting: FilterSetting
    visited: sdk.Array
    """The points of the latest stage of the warm-up, as [iteration, unknown]."""
    log_posterior: float
    """The median log posterior in the second half of that stage."""
    jump_distances: sdk.Array
    """In that stage, for each of `_MOVES`: the sum of its squared jump distances, and its tries."""

    def __init__(self, particle_filter: ParticleFilter) -> None:
        self.record, self._filter = ChainRecord(), particle_filter
        question = self._question = particle_filter.question
        self._priors = [UnconstrainedPrior(question, name) for name in question.priors]
        guesses = {"noise_precision": 100 / data_scale(question) ** 2, **question.model.parameters}
        self.point = np.array(
            [*map(UnconstrainedPrior.near, self._priors, [guesses[n] for n in question.priors])]
        )
        self.step = np.diag([0.3 * prior.unit for prior in self._priors])
        self.mixture: StudentMixture | None = None
        self.mixture_weight, self._extra_variance = 0.0, 0.0
        self.record.moves = {name: np.zeros(2) for name in _MOVES}

    def unknowns(self, point: sdk.Array) -> dict[str, float]:
        """The parameters' values at a point on the unconstrained scale."""
        values = map(UnconstrainedPrior.value, self._priors, point.tolist())
        return dict(zip(self._question.priors, values, strict=True))

    def search(self, batch: sdk.Batch, setting: FilterSetting, iterations: int) -> None:
        """Find the posterior's region by annealing: extra noise starts large and shrinks."""
        self._batch, self._rng = batch, np.random.default_rng(batch.keys())
        question, scale = self._question, data_scale(self._question)
        far = far_start(question, batch.first) if batch.first else {}
        given = np.array([far.get(n, z) for n, z in zip(question.priors, self.point, strict=True)])
        self._extra_variance, self.setting = scale**2, setting
        starts = [
            given + spread * self.step @ self._rng.standard_normal(given.size)
            for spread in (0.3, 0.3, 1, 1, 3, 3, 6, 6)
        ]
        self.point = max(starts, key=lambda z: self._run(z).log_likelihood + self._log_prior(z))
        visited = []
        for sd in np.geomspace(scale, scale / 12, 10):
            self._extra_variance = sd**2
            self.explore(batch, setting, max(iterations // 10, 1))
            visited.append(self.visited)
        self._extra_variance, self.visited = 0.0, np.concatenate(visited[5:])

    def explore(self, batch: sdk.Batch, setting: FilterSetting, iterations: int) -> None:
        """Run one stage of the warm-up, which adapts the length of the random walk's step."""
        self._batch, self.setting = batch, setting
        self.current, self.jump_distances = self._run(self.point), np.zeros((2, 2))
        metric, visited, log_posteriors, waited = np.linalg.inv(self.step), [], [], 0
        for _ in range(iterations):
            before = self.point
            kind, accepted = self._move()
            self.jump_distances[kind] += np.square(metric @ (self.point - before)).sum(), 1
            if not kind:
                self.step = self.step * math.exp(_ADAPTATION_GAIN * (accepted - _TARGET_ACCEPTANCE))
            waited = 0 if accepted else waited + 1
            if waited % _PATIENCE == _PATIENCE - 1:
                again = self._run(self.point)
                self.current = again if again.log_likelihood > -math.inf else self.current
            visited.append(self.point)
            log_posteriors.append(self.current.log_likelihood + self._log_prior(self.point))
        self.visited = np.array(visited)
        self.log_posterior = float(np.sort(log_posteriors[iterations // 2 :])[iterations // 4])

    def join(self, other: MarginalChain) -> None:
        """Go on from where the other chain is, with this chain's own random numbers."""
        self.point, self.current, self.step = other.point, other.current, other.step

    def warm_up(self, batch: sdk.Batch) -> None:
        """Mark the chain as started. The module `warm_up` has warmed all of them together."""
        self.record.started = True

    def advance(self, batch: sdk.Batch, iterations: int) -> None:
        self._batch = batch
        many = 0.2 * self.setting.particles * len(self._question.times)
        for _ in range(iterations):
            kind, accepted = self._move()
            self.record.moves[_MOVES[kind]] += (accepted, 1)
            self.record.add(np.array([[*self.unknowns(self.point).values()]]), self.current.path)
            if accepted and self.current.cut_short > many:
                self.record.warnings[EVENT_LIMIT] = None

    def state(self) -> dict[str, Any]:
        return {
            "rng": self._rng.bit_generator.state,
            "point": self.point,
            "step": self.step,
            "current": asdict(self.current),
            "setting": asdict(self.setting),
            **(
                {"mixture": asdict(self.mixture), "share": self.mixture_weight}
                if self.mixture
                else {}
            ),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._rng = np.random.default_rng(0)
        self._rng.bit_generator.state = state["rng"]
        self.point, self.step = state["point"], state["step"]
        self.current, self.setting = (
            FilterResult(**state["current"]),
            FilterSetting(**state["setting"]),
        )
        if "mixture" in state:
            self.mixture, self.mixture_weight = StudentMixture(**state["mixture"]), state["share"]
        self._filter.compile(self.setting)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_batch": None}

    def _run(self, point: sdk.Array) -> FilterResult:
        """Run the filter at a point, with new random numbers."""
        key, question = int(self._rng.integers(2**62)), self._question
        one_series = not question.snapshots and not question.groups[1:]
        how = {"extra_variance": self._extra_variance, "paths": one_series}
        return self._filter(self._batch, key, self.unknowns(point), self.setting, **how)

    def _log_prior(self, point: sdk.Array) -> float:
        return sum(map(UnconstrainedPrior.log_density, self._priors, point.tolist()))

    def _move(self) -> tuple[int, bool]:
        """Make one iteration. Returns its index in `_MOVES`, and whether it was accepted."""
        if self.mixture and self._rng.random() < self.mixture_weight:
            kind, proposal = 1, self.mixture.draw(self._rng, 1)[0][0]
            here, there = self.mixture.log_density(np.array([self.point, proposal])).tolist()
            log_ratio = here - there
        else:
            kind, log_ratio = 0, 0.0
            proposal = self.point + self.step @ self._rng.standard_normal(self.point.size)
        log_ratio += self._log_prior(proposal) - self._log_prior(self.point)
        if not log_ratio > -math.inf:
            return kind, False
        filtered = self._run(proposal)
        log_ratio += filtered.log_likelihood - self.current.log_likelihood
        if accepted := log_ratio > -self._rng.exponential():
            self.point, self.current = proposal, filtered
        return kind, accepted
