"""One chain. Most proposals are independent draws from the mixture, and the rest are steps."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.likelihood import Effort
from ssfw_plugins._lib.mcmc.chains import WARM_UP_SHARE, ChainRecord
from ssfw_plugins._lib.mcmc.mixture import StudentMixture
from ssfw_plugins.estimators.inference.exact_mcmc.target import LogPosterior, Scored, joined
from ssfw_plugins.estimators.inference.exact_mcmc.tempering import Tempered, Tempering

_INEXACT_ERROR = 0.02  # in a log-likelihood; it distorts the posterior's density by 2%
_COSTLY_FRACTION = 0.4  # of the most work; neighbours of such a draw may have been given up
_CHEAP_WORK = 3e-4  # nominal seconds, below which a call costs more than its likelihoods


def temper(context: sdk.Context, chains: list[IndependenceChain]) -> bool:
    """Fit the proposal and give it to the chains. Returns whether the tempering came to its end."""
    found = Tempering(chains[0].target, context, 0.9 * WARM_UP_SHARE).run()
    if found is None:
        if context.interrupted:
            return False
        raise ssfw.RunError(
            "the likelihood takes too long for the time limit; raise --max-seconds, or try -m pmmh"
        )
    for chain in chains:
        chain.begin(found)
    return found.whole


class IndependenceChain:
    """Proposals are scored in blocks, as only the first of a block depends on the chain's place."""

    _current: Scored
    _ahead: Scored
    """The rest of the last block, which the record has not asked for yet."""

    def __init__(self, target: LogPosterior, warm_up: int) -> None:
        self.target, self.record, self._warm_up = target, ChainRecord(), warm_up
        self.record.moves = {"mixture": np.zeros(2), "step": np.zeros(2)}
        self.inexact = 0
        """How many of its draws lie where the likelihood is inexact, or about to be given up."""

    def begin(self, tempered: Tempered) -> None:
        """Take the fitted proposal. The better it fits, the fewer random-walk steps are needed."""
        self._proposal, self._local = tempered.proposal, tempered.local
        self.effort, self._starts = tempered.effort, (tempered.population, tempered.weights)
        efficiency = tempered.efficiency
        self._block = 8 if efficiency > 0.3 else 4 if efficiency > 0.1 else 2
        if efficiency > 0.5 and tempered.population.work.mean() < _CHEAP_WORK:
            self._block = 48
        self.record.options = {"stages": tempered.stages}

    def warm_up(self, batch: sdk.Batch) -> None:
        self._rng, (population, weights) = np.random.default_rng(batch.keys()), self._starts
        start = population.points[self._rng.choice(weights.size, 1, p=weights)]
        self._current = self.target(self.effort, batch, start)
        self._ahead, self.record.started = self._current[:0], True
        for _ in range(-(-self._warm_up // self._block)):
            self._move(batch, self._block)

    def advance(self, batch: sdk.Batch, iterations: int) -> None:
        record, costly = self.record, _COSTLY_FRACTION * self.effort.most_work
        end = record.count + iterations
        while record.count < end:
            if not self._ahead.logs.size:
                self._ahead, accepted = self._move(batch, self._block)
                record.moves["step"] += accepted[0], 1
                record.moves["mixture"] += sum(accepted[1:]), len(accepted) - 1
            wanted = end - record.count
            taken, self._ahead = self._ahead[:wanted], self._ahead[wanted:]
            record.add(self.target.values(taken.points))
            self.inexact += int(((taken.errors > _INEXACT_ERROR) | (taken.work > costly)).sum())

    def state(self) -> dict[str, Any]:
        parts: list[Any] = [self._proposal, self._local, self.effort, self._current, self._ahead]
        return {
            "rng": self._rng.bit_generator.state,
            "parts": [*map(asdict, parts)],
            "block": self._block,
            "doubtful": self.inexact,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._rng = np.random.default_rng(0)
        self._rng.bit_generator.state = state["rng"]
        proposal, local, effort, current, ahead = state["parts"]
        self._proposal, self._local = StudentMixture(**proposal), StudentMixture(**local)
        self.effort = Effort(**{**effort, "levels": tuple(effort["levels"])})
        self._current, self._block = Scored(**current), state["block"]
        self._ahead, self.inexact = Scored(**ahead), state["doubtful"]

    def _move(self, batch: sdk.Batch, count: int) -> tuple[Scored, list[bool]]:
        """A random-walk step, and then independent proposals: `count` moves in all.

        Returns the chain's state after each, and whether each was accepted.
        """
        rng, current = self._rng, self._current
        points = self._proposal.draw(rng, count)[0]
        size = 2 / math.sqrt(points.shape[1]) * math.exp(rng.uniform(-1, 0.3))
        points[0] = current.points[0] + size * self._local.draw(rng, 1)[1][0]
        scored = joined([current, self.target(self.effort, batch, points)])
        logs = scored.logs.tolist()
        weights = (scored.logs - self._proposal.log_density(scored.points)).tolist()
        places, accepted = [0], []
        for offer, slack in enumerate(rng.exponential(size=count).tolist(), 1):
            heights = logs if offer == 1 else weights
            accepted.append(heights[offer] + slack > heights[places[-1]])
            places.append(offer if accepted[-1] else places[-1])
        self._current = scored[places[-1:]]
        return scored[places[1:]], accepted
