"""The stages of the warm-up of `pmmh`, which all chains go through together.

A search with inflated noise comes first. Each later stage tunes the filter at a central point, for
a smaller variance of the log likelihood, and runs the chains. The last variance is near the best
one, which is about 1 (Doucet, Pitt, Deligiannidis and Kohn 2015). Earlier stages are far from the
mode, where such precision would be dear. A stage is repeated if its leaps prove to have a bias.

The length is bounded by nominal work, and not by the clock, so that a seed fixes it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.chains import NOT_STARTED, WARM_UP_SHARE, updated
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter
from ssfw_plugins._lib.particle_filter.tuning import FilterTuner, OutOfTimeError, Trial
from ssfw_plugins.estimators.inference.pmmh import adaptation
from ssfw_plugins.estimators.inference.pmmh.chain import MarginalChain


class _WarmUpStage(NamedTuple):
    variance: float
    """The variance of the log likelihood for which the filter is tuned."""
    fraction: float
    """The stage's part of the warm-up's iterations."""
    runs: int
    """How many runs of the filter the whole warm-up's work must allow. It caps the particles."""


_SEARCH_FRACTION = 0.3  # of the iterations; the stages have the rest
_STAGES = (
    _WarmUpStage(3.0, 0.15, 1500),
    _WarmUpStage(2.0, 0.15, 800),
    _WarmUpStage(1.0, 0.15, 200),
    _WarmUpStage(0.7, 0.25, 80),
)
_LAST_EARLY_STAGE = 1  # the chains are then near the mode: leaps are checked, and later points kept
_WORK_PER_SECOND = 0.4  # of the time limit, so about a quarter of it on two cores
_EXACT_PARTICLE_WORK = 3e-5  # nominal seconds; a particle that costs less does not leap
_STICKY_VARIANCE = 6.0  # noise alone then rejects over 90% of the proposals


def warm_up(
    particle_filter: ParticleFilter, context: sdk.Context, chains: list[MarginalChain]
) -> bool:
    """Warm the chains up in place. Returns False if that was cut short."""
    stages = _WarmUp(particle_filter, context, chains)
    try:
        stages.run()
    except OutOfTimeError:
        if not stages.usable and not context.interrupted:
            raise ssfw.RunError(NOT_STARTED) from None
        return False
    return True


class _WarmUp:
    """The warm-up's budget and progress. It is `usable` once a stage has run on the true noise."""

    def __init__(
        self, tuned: ParticleFilter, context: sdk.Context, chains: list[MarginalChain]
    ) -> None:
        self._question, self._context, self._chains = tuned.question, context, chains
        self._iterations, self.usable = context.options["warm_up"], False
        self._reserved_seconds = (1 - WARM_UP_SHARE) * context.seconds_left
        seconds = context.budget.max_seconds or 60
        self._work = _WORK_PER_SECOND * seconds * max(self._iterations / 1000, 1)
        self._unlimited = context.seconds_left == math.inf
        self._tuner = FilterTuner(tuned, context.options, context.seed, self._each)
        self._centre = chains[0].unknowns(chains[0].point)
        self._traces: list[sdk.Array] = []

    def run(self) -> None:
        pilot = self._tuner.pilot(self._centre, _EXACT_PARTICLE_WORK)
        self._advance(MarginalChain.search, pilot, _SEARCH_FRACTION)
        self._adapt(keep=False, last=False)

        stage, bias = 0, None
        while stage < len(_STAGES):
            late = stage > _LAST_EARLY_STAGE
            tuned = self._explore(_STAGES[stage], late=late)
            self._adapt(keep=late, last=stage == len(_STAGES) - 1)
            leap = tuned.setting.leap
            if stage >= _LAST_EARLY_STAGE and leap and not (bias and bias.tolerance == leap):
                bias = self._tuner.leap_bias(self._centre, tuned, self._work / 8)
                if bias.matters and self._tuner.shorten_leaps():
                    self._traces, stage = [], _LAST_EARLY_STAGE - 1
            if bias and bias.tolerance == leap:
                for chain in self._chains:
                    chain.record.options["leap_bias"] = asdict(bias)
            stage += 1
        if tuned.variance > _STICKY_VARIANCE:
            cause = (
                f"the filter's log-likelihood has a variance of {tuned.variance:.2g} with "
                f"{tuned.setting.particles:,} particles, so chains may stick"
            )
            advice = (
                "look for data that the model or --noise cannot explain, or give more particles"
            )
            self._chains[0].record.warnings[sdk.warning("stuck", cause, advice)] = None

    def _explore(self, stage: _WarmUpStage, *, late: bool) -> Trial:
        """Tune the filter and run one stage. If no chain starts, try with no cap on the work."""
        pilot = self._tuner.pilot(self._centre, _EXACT_PARTICLE_WORK)
        cap = math.inf if late and self._unlimited else self._work / stage.runs
        for most_work in (cap, math.inf):
            tuned = self._tuner.tune(self._centre, pilot, stage.variance, most_work)
            # Where every run vanished, a few more will do to see whether any chain can start.
            fraction = 0 if math.isnan(tuned.variance) else stage.fraction
            self._advance(MarginalChain.explore, tuned, fraction)
            if any(chain.current.log_likelihood > -math.inf for chain in self._chains):
                break
        else:
            raise ssfw.RunError(
                f"the weights of all {tuned.setting.particles:,} particles vanished at "
                f"{self._question.observation(self._chains[0].current.vanished_at)}. Allow "
                "for error with --noise, start nearer with --set, or try more particles"
            )
        self.usable = True
        for chain in self._chains:
            chain.record.options = tuned.setting.as_options()
        return tuned

    def _time_share(self) -> float:
        """The fraction of the time left that the warm-up may still take."""
        left = self._context.seconds_left
        return 1.0 if self._unlimited else max(left - self._reserved_seconds, 0) / max(left, 1e-9)

    def _each(self, work: Callable[[sdk.Batch], Any], count: int) -> list[Any]:
        return self._context.each(work, count, self._time_share())

    def _advance(self, method: Callable[..., None], tuned: Trial, fraction: float) -> None:
        """Run a `method` of every chain, for this `fraction` of the iterations or of the work."""
        chains, count = self._chains, fraction * self._iterations
        if not self._unlimited:
            count = min(count, fraction * self._work / len(chains) / max(tuned.work, 1e-9))
        stage = partial(method, setting=tuned.setting, iterations=max(int(count), 10))
        if not updated(self._context, chains, stage, self._time_share()):
            raise OutOfTimeError

    def _adapt(self, *, keep: bool, last: bool) -> None:
        """Fit the proposals to the latest stage, and with `keep` to the earlier points too."""
        best, stayed = adaptation.regroup(self._chains)
        if keep:
            self._traces += [chain.visited for chain in stayed]
        else:  # a third is dropped as burn-in
            self._traces = [chain.visited[len(chain.visited) // 3 :] for chain in stayed]
        step = adaptation.fit_proposals(self._chains, stayed, self._traces)
        for chain in self._chains:
            if last:  # the step keeps the length that it has adapted to
                chain.mixture_weight = adaptation.final_mixture_weight(stayed)
            else:  # after the search, the mixture has seen only inflated noise
                chain.step, chain.mixture_weight = step, 0.5 if self.usable else 0.2
        self._centre = adaptation.central_point(best, step)
