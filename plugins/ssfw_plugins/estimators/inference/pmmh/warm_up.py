"""The warm-up of `pmmh`, in which the chains pool what they learn.

Its length is bounded by nominal work, and not by the clock, so that a seed fixes it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.chains import WARM_UP_SHARE
from ssfw_plugins._lib.mcmc.starts import NEGLIGIBLE_LOG_RATIO
from ssfw_plugins._lib.particle_filter.filter import Filter, Setting
from ssfw_plugins._lib.particle_filter.tuning import OutOfTimeError, Tuned, Tuner
from ssfw_plugins.estimators.inference.pmmh.chain import MarginalChain
from ssfw_plugins.estimators.inference.pmmh.proposals import distinct, fit_mixture

_WORK = 0.4  # nominal seconds, for each second of the time limit
_SEARCH = 0.3  # of the iterations
# The variance of the log likelihood, the share of the iterations, and the fewest runs that the
# work must allow. Early stages are far from the mode, where any precision would be dear.
_STAGES = ((3.0, 0.15, 1500), (2.0, 0.15, 800), (1.0, 0.15, 200), (0.7, 0.25, 80))
_CHECKED = 1  # the stage after which leaps are checked
_AFFORDABLE = 3e-5  # the work of a particle that need not leap
_NOISY = 6.0  # a variance at which chains stick


def _stage(
    method: str, setting: Setting, iterations: int, batch: sdk.Batch, chain: MarginalChain
) -> MarginalChain:
    getattr(chain, method)(batch, setting, iterations)
    return chain


def warm_up(particle_filter: Filter, context: sdk.Context, chains: list[MarginalChain]) -> bool:
    """Returns False if it was cut short."""
    stages = _WarmUp(particle_filter, context, chains)
    try:
        stages.run()
    except OutOfTimeError:
        if not stages.usable and not context.interrupted:
            raise ssfw.RunError(
                "no chain had started within the time limit; raise --max-seconds"
            ) from None
        return False
    return True


class _WarmUp:
    def __init__(
        self, particle_filter: Filter, context: sdk.Context, chains: list[MarginalChain]
    ) -> None:
        self._filter, self._context, self._chains = particle_filter, context, chains
        self._iterations, self.usable = context.options["warm_up"], False
        self._reserve = (1 - WARM_UP_SHARE) * context.seconds_left
        seconds = context.budget.max_seconds or 60
        self._work = _WORK * seconds * max(self._iterations / 1000, 1)
        self._unlimited = context.seconds_left == math.inf
        self._tuner = Tuner(particle_filter, context.options, context.seed, self._each)
        self._centre = chains[0].unknowns(chains[0].point)
        self._kept: list[sdk.Array] = []

    def run(self) -> None:
        self._advance("search", self._tuner.probe(self._centre, _AFFORDABLE), _SEARCH)
        self._pool(keep=False, last=False)

        stage, checked, notes = 0, _CHECKED, dict[str, Any]()
        while stage < len(_STAGES):
            tuned = self._explore(*_STAGES[stage])
            self._pool(keep=stage > 1, last=stage == len(_STAGES) - 1)
            leap = tuned.setting.leap
            if stage >= checked and leap and notes.get("tolerance") != leap:
                bias = self._tuner.leap_bias(self._centre, tuned, self._work / 8)
                notes = asdict(bias)
                if bias.matters and self._tuner.shorten_leaps():
                    self._kept, stage = [], checked - 1
            for chain in self._chains:
                chain.record.options |= (
                    {"leap_bias": notes} if notes.get("tolerance") == leap else {}
                )
            stage += 1
        if tuned.variance > _NOISY:
            self._chains[0].record.warnings[
                f"the filter's log-likelihood has a variance of {tuned.variance:.2g} with "
                f"{tuned.setting.particles:,} particles, so chains may stick; look for data that "
                "the model or --noise cannot explain, or give more particles"
            ] = None

    def _explore(self, variance: float, share: float, runs: int) -> Tuned:
        probe = self._tuner.probe(self._centre, _AFFORDABLE)
        late = self._unlimited and runs < _STAGES[_CHECKED][2]
        for most_work in (math.inf if late else self._work / runs, math.inf):
            tuned = self._tuner.tune(self._centre, probe, variance, most_work)
            # Where every run vanished, a few more will do to see whether any chain can start.
            self._advance("explore", tuned, 0 if math.isnan(tuned.variance) else share)
            if any(chain.current.log_likelihood > -math.inf for chain in self._chains):
                break
        else:
            raise ssfw.RunError(
                f"the weights of all {tuned.setting.particles:,} particles vanished at "
                f"{self._filter.question.observation(self._chains[0].current.vanished_at)}. Allow "
                "for error with --noise, start nearer with --set, or try more particles"
            )
        self.usable = True
        for chain in self._chains:
            chain.record.options = tuned.setting.as_options()
        return tuned

    def _share(self) -> float:
        left = self._context.seconds_left
        return 1.0 if self._unlimited else max(left - self._reserve, 0) / max(left, 1e-9)

    def _each(self, work: Callable[[sdk.Batch], Any], count: int) -> list[Any]:
        return self._context.each(work, count, self._share())

    def _advance(self, method: str, tuned: Tuned, share: float) -> None:
        chains, count = self._chains, share * self._iterations
        if not self._unlimited:
            count = min(count, share * self._work / len(chains) / max(tuned.work, 1e-9))
        stage = partial(_stage, method, tuned.setting, max(int(count), 10))
        done = self._context.map(stage, chains, self._share())
        chains[: len(done)] = done
        if len(done) < len(chains):
            raise OutOfTimeError

    def _pool(self, *, keep: bool, last: bool) -> None:
        """Move the lost to the best, and shape the proposals like the points of the others."""
        chains = self._chains
        alive = [chain for chain in chains if chain.current.log_likelihood > -math.inf] or chains
        best = max(alive, key=lambda chain: chain.height)
        found = [chain for chain in alive if chain.height >= best.height - NEGLIGIBLE_LOG_RATIO]
        for chain in chains:
            if chain not in found:
                chain.join(best)
        paths = [chain.visited[0 if keep else len(chain.visited) // 3 :] for chain in found]
        self._kept = self._kept * keep + paths
        points, size = np.concatenate(self._kept), best.point.size

        earlier = np.mean([chain.step @ chain.step.T for chain in found], axis=0)
        errors = np.concatenate([path - path.mean(axis=0) for path in self._kept])
        within = errors.T @ errors / len(errors) * 2.4**2 / size
        trust = (count := distinct(points) - len(found)) / (count + 3 * size) if len(points) else 0
        step = np.linalg.cholesky(max(trust, 0) * within + (1 - max(trust, 0)) * earlier)
        mixture = fit_mixture(points, step @ step.T * size / 2.4**2)
        lengths, tries = np.sum([chain.travel for chain in found], axis=0).T
        walked, drawn = lengths / np.maximum(tries, 1)
        for chain in chains:
            chain.mixture, chain.share = mixture, 0.5 if self.usable else 0.2
            if last:  # the step keeps the length that it has adapted to
                chain.share = 0.85 if drawn > walked else 0.25
            else:
                chain.step = step

        own = best.visited[len(best.visited) // 2 :]
        distances = np.square(np.linalg.solve(step, (own - own.mean(axis=0)).T)).sum(axis=0)
        self._centre = best.unknowns(own[distances.argmin()])
