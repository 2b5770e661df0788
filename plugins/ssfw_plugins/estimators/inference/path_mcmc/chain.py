"""One chain of `path-mcmc`: its warm-up, and its draws."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.chains import CHUNK, ChainRecord
from ssfw_plugins._lib.mcmc.starts import far_start
from ssfw_plugins._lib.observations.kernel_noise import noise_of
from ssfw_plugins.estimators.inference.path_mcmc.current import CurrentPath
from ssfw_plugins.estimators.inference.path_mcmc.first_path import find_first_path
from ssfw_plugins.estimators.inference.path_mcmc.moves import Move
from ssfw_plugins.estimators.inference.path_mcmc.sampler import PathKernel

_STARTS = 3  # attempts at a first path, before the data are called impossible
_FIRM_SHAPE = 1000  # of a Gamma prior that holds a rate to within about 3%
_STAGES = 4  # of the warm-up, each with its own windows
_MOST_AT_ONCE = 16 * CHUNK  # a call of the kernel costs as much as many iterations of a short path


class PathChain:
    """A `MarkovChain` of the latent path and the unknowns."""

    def __init__(self, sampler: PathKernel) -> None:
        self.record, self._sampler, self._current = ChainRecord(), sampler, CurrentPath(sampler)
        self.record.options = {"reversible_pairs": sampler.pair_names}
        self.last_warm_up_draws = np.zeros((0, len(sampler.question.priors)))
        """The draws of the warm-up's last stage, as [draw, unknown]."""

    def warm_up(self, batch: sdk.Batch) -> None:
        """Find a first path, and then adapt the windows and the proposals' scales in stages."""
        sampler, current = self._sampler, self._current
        far = far_start(sampler.question, batch.first) if batch.first else {}
        self._start(batch)
        highest = current.states.max(axis=0)
        for stage in range(_STAGES):
            # The first path has as few events as it can. Held rates draw it toward a far start.
            current.priors = sampler.priors.copy()
            for place, name in enumerate(() if stage else sampler.question.priors):
                if name in far:
                    current.priors[place] = _FIRM_SHAPE, _FIRM_SHAPE / np.exp(far[name])
            current.plan(len(sampler.question.times))
            current.tuning = sampler.ensemble.tuned(*current.events(), highest)
            self.record.started = True
            left = CHUNK * -(-sampler.options["warm_up"] // (_STAGES * CHUNK))
            drawn = []
            while left:
                count = min(left, _MOST_AT_ONCE)
                draws, states, events = current.iterate(batch, count, adapting=True)
                batch.report(events)
                highest = np.maximum(highest, states.max(axis=(0, 1)))
                left -= len(draws)
                drawn.append(draws[:, : len(sampler.question.priors)])
        self.last_warm_up_draws = np.concatenate(drawn)

    def join(self, other: PathChain) -> None:
        """Go on from where the other chain is, with this one's own random numbers."""
        self.restore(deepcopy(other.state()) | {"rng": self._current.rng})

    def advance(self, batch: sdk.Batch, iterations: int) -> None:
        current, unknowns = self._current, len(self._sampler.question.priors)
        if not self.record.count:
            current.tally[:] = 0
        while iterations:
            count = min(iterations, _MOST_AT_ONCE)
            draws, states, events = current.iterate(batch, count, adapting=False)
            for chunk, last in enumerate(states):
                self.record.add(draws[chunk * CHUNK : (chunk + 1) * CHUNK, :unknowns], last)
            self.record.moves = {move.name: current.tally[move].copy() for move in Move}
            batch.report(events)
            iterations -= len(draws)

    def state(self) -> dict[str, Any]:
        return self._current.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._current.restore(state)

    def _start(self, batch: sdk.Batch) -> None:
        """Find a first path, and then change to the question's own priors and noise."""
        sampler, current, question = self._sampler, self._current, self._sampler.question
        current.rng = sdk.Stepper.new_rng()
        current.rng[:4] = np.random.SeedSequence(int(batch.keys()[0])).generate_state(4, "uint64")
        for attempt in range(_STARTS):
            if (missed := find_first_path(current, batch.substream(attempt))) is None:
                break
        if missed is not None:
            raise ssfw.RunError(
                f"no path was found that gives {question.observation(missed)}; the model "
                "may be unable to produce it. Allow for error with --noise"
            )
        current.shrinkage, current.priors = 1.0, sampler.priors
        current.noise = noise_of(question, 1 / current.noise.variance)
        current.use(sampler.moves)
