"""h(x) from fresh paths that start at states which the long run visited."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.variance.mesh import Standardiser, default_window
from ssfw_plugins._lib.variance.poisson import PoissonSummary, binned, jackknife, moments, variance

_PATHS = 2**10  # in one call of the sampler
_GROUPS = 20  # for the jackknife; each is a stretch of the run, so they are nearly independent


class Replicas(PoissonSummary):
    def prepare(self, states: sdk.Array) -> None:
        self._window = self.options["window"] or default_window(states)
        self._axis = Standardiser(states).axes[0]
        self._chunks: list[sdk.Chunk] = []

    def take(self, chunk: sdk.Chunk) -> None:
        self._chunks.append(chunk)

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        states = np.concatenate([chunk.states[:, 1:] for chunk in self._chunks], axis=1)
        values = np.concatenate([chunk.values[:, :-1] for chunk in self._chunks], axis=1)
        levels = np.concatenate([chunk.levels[:, 1:] for chunk in self._chunks], axis=1)
        calls = -(-self.options["replicas"] // _PATHS)
        # Each call's starts are spread over the whole run, so any number of calls is a fair sample.
        spaced = np.linspace(0, states.shape[1] - 1, calls * _PATHS).astype(int)
        picks = spaced.reshape(_PATHS, calls).T
        run = self._sampler(states, levels)
        done = context.each(lambda batch: (batch.first, run(batch, picks[batch.first])), calls)
        if not done:
            raise ssfw.Declined("no replicas ended within the time limit")
        used = picks[[index for index, _ in done]].T.ravel()
        onward = np.stack([sums for _, sums in done], axis=-1).reshape(len(values), -1)
        sums = moments(values[:, used], onward)
        edges = np.linspace(0, used.size, _GROUPS + 1).astype(int)
        groups = [sums(slice(*ends)) for ends in itertools.pairwise(edges)]
        found, degrees = jackknife(groups, variance)

        def spread(q: int) -> sdk.Spread:
            curve = binned(states[self._axis, used], onward[q], 30)
            return sdk.Spread(found[q], degrees[q], {"window": self._window}, solution=curve)

        return spread

    def _sampler(self, states: sdk.Array, levels: sdk.Array) -> Callable[..., sdk.Array]:
        """A function of a batch and the starts' numbers: the window sums, in the chunks' units."""
        question, model = self.question, self.question.model
        quantities, names = [*question.observables.values()], question.relevant_variables()
        measure = sdk.Measure(question)
        request = measure.request([measure.integral(quantity) for quantity in quantities])
        request = replace(request, times=[self._window * question.interval])
        sampler = self.options["simulator"].build(request)
        rows = [model.variables.index(name) for name in names]
        evaluate = sdk.vectorize(quantities, model.symbols([*model.parameters, *names]))
        raw = evaluate(*model.parameters.values(), *states)
        units = np.array([np.ptp(a) / (np.ptp(b) or 1) for a, b in zip(levels, raw, strict=True)])

        def run(batch: sdk.Batch, picks: Any) -> sdk.Array:
            start = sdk.Start(batch.first * _PATHS + np.arange(_PATHS), np.zeros(_PATHS), [])
            batch = batch.substream(streams.REPLICAS).resumed(start)
            initial = sdk.initial_states(model, model.parameters, batch)
            initial[rows] = states[:, picks]
            drawn = sampler(model.parameters, batch.resumed(replace(start, states=[initial])))
            return np.asarray(drawn[:, 0] * units[:, None] / question.interval)

        return run
