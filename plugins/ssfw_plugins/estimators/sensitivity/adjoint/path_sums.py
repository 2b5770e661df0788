"""Draw paths, and record on a grid of times the sums that the estimator needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.kinetics import holding_integral
from ssfw_plugins._lib.likelihood_ratio.estimate import explicit_derivatives
from ssfw_plugins.estimators.sensitivity.adjoint.linearisation import Linearisation


@dataclass(frozen=True)
class PathSums:
    """A batch of paths, each array as [item, time of the grid, path].

    All but `states` add up from time 0. The `quantities` and their `explicit` partial derivatives
    in the parameters are time integrals if the question is about averages, and otherwise plain
    values. An exposure is the time integral of a propensity.
    """

    quantities: sdk.Array
    explicit: sdk.Array
    states: sdk.Array
    formula_jumps: sdk.Array
    """For each formula term, the sum over firings of the log-propensity's derivative."""
    formula_drifts: sdk.Array
    """For each of them, the integral of the propensity's derivative."""
    recounted: sdk.Array
    """A second estimate of the exposures of the channels in `SumSampler.timed`."""
    firings: sdk.Array
    exposures: sdk.Array


class SumSampler:
    """Draws `PathSums` on any grid, with one kernel. `names` are the parameters of the scores."""

    def __init__(
        self,
        question: sdk.Question,
        names: Sequence[str],
        network: Linearisation,
        simulator: sdk.Method,
    ) -> None:
        model, kinetics, channels = network.model, network.kinetics, network.channels
        self._model, self._simulator = model, simulator
        symbols, columns = model.symbols(names), {c.index: i for i, c in enumerate(channels)}
        derivatives = [
            derivative for symbol in symbols for derivative in kinetics.log_derivatives(symbol)
        ]
        table = np.reshape(model.evaluate(derivatives), (len(names), len(kinetics.constants)))
        self.log_derivatives = table[:, [law.constant for law in network.laws]]
        """The derivatives of the rate constants' logarithms, as [parameter, channel]."""
        terms = {
            (row, columns[index]): own
            for row, symbol in enumerate(symbols)
            for index, own in kinetics.formula_derivatives(symbol).items()
            if index in columns
        }
        self.formula_terms = list(terms)
        """The (parameter, channel) in which the parameter is more than a part of the constant."""
        # The exposure of a rate that depends on time has noise of its own. Shared by the score
        # and the control variate, that would bias their product.
        self.timed = [column for column, channel in enumerate(channels) if channel.timed and names]
        scored = [(channels[column], own) for (_, column), own in terms.items()]
        groups = [
            [sdk.Accumulator(fire={each.index: own.logarithm}) for each, own in scored],
            [sdk.Accumulator(holding_integral(each, own.propensity)) for each, own in scored],
            [_exposure(channels[column]) for column in self.timed],
        ]
        native = getattr(simulator.record, "totals", False)
        if not native:
            groups.append([sdk.Accumulator(fire={each.index: 1}) for each in channels])
            groups.append([*map(_exposure, channels)])
        measure, explicit = (
            sdk.Measure(question),
            explicit_derivatives(replace(question, wrt=(*names,))),
        )
        self.explicit_cells = list(explicit)
        outputs = [
            [*map(measure.of, question.observables.values())],
            [*map(measure.of, explicit.values())],
            model.symbols(network.species),
            *([each.symbol for each in group] for group in groups),
        ]
        accumulators = [each for group in groups for each in group]
        request = measure.request([each for group in outputs for each in group], accumulators)
        self._request = replace(request, totals=native)
        totals = [len(model.channels)] * 2 if native else []
        sizes = [*map(len, outputs), *totals]
        self._cuts, self.rows = np.cumsum(sizes[:-1]), sum(sizes)
        some = native and len(channels) < len(model.channels)
        self._relevant = np.array(list(columns), int) if some else slice(None)

    def on(self, grid: sdk.Array) -> Callable[[sdk.Batch], PathSums]:
        """A function that draws a batch, and records it at these times."""
        sampler = self._simulator.build(replace(self._request, times=grid.tolist()))

        def read(batch: sdk.Batch) -> PathSums:
            *own, firings, exposures = np.split(sampler(self._model.parameters, batch), self._cuts)
            return PathSums(*own, firings[self._relevant], exposures[self._relevant])  # type: ignore[call-arg]

        return read


def _exposure(channel: sdk.Channel) -> sdk.Accumulator:
    return sdk.Accumulator(holding_integral(channel, channel.rate))


def payoffs(question: sdk.Question, grid: sdk.Array, values: sdk.Array) -> sdk.Array:
    """What is still to come of each quantity, as [slice, quantity, question's time, path].

    At slice 0 that is the whole of it. For slices after its time, the figure means nothing.
    """
    at_ends = values[:, grid.searchsorted(question.times)]
    if question.mode == "point":
        return np.broadcast_to(at_ends, (grid.size - 1, *at_ends.shape))
    start = question.burn_in or 0.0
    so_far = values[:, np.maximum(np.arange(grid.size - 1), grid.searchsorted(start))]
    spans = np.subtract(question.times, start)[:, None]
    return np.asarray((at_ends - so_far.transpose(1, 0, 2)[:, :, None]) / spans)
