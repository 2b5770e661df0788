"""Draw paths, and read in each slice of time what the estimator needs of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.kinetics import over_hold
from ssfw_plugins._lib.likelihood_ratio.estimate import explicit_slopes
from ssfw_plugins.estimators.sensitivity.adjoint.network import Network


@dataclass(frozen=True)
class Reading:
    """Each is as [item, time of the grid, path], and all but `states` add up from time 0.

    The `quantities` and their `explicit` slopes in the parameters are time integrals if the
    question is about averages, and otherwise plain values.
    """

    quantities: sdk.Array
    explicit: sdk.Array
    states: sdk.Array
    formula_jumps: sdk.Array
    """For each of `Reader.formula_terms`, the sum over firings of the log-propensity's slope."""
    formula_drifts: sdk.Array
    """For each of them, the integral of the propensity's slope."""
    recounted: sdk.Array
    """A second estimate of the exposures of the channels in `Reader.timed`."""
    firings: sdk.Array
    exposures: sdk.Array


class Reader:
    """One kernel for every grid. `names` are the parameters whose scores are wanted."""

    def __init__(
        self, question: sdk.Question, names: Sequence[str], network: Network, simulator: sdk.Method
    ) -> None:
        model, kinetics, channels = network.model, network.kinetics, network.channels
        self._model, self._simulator = model, simulator
        symbols, columns = model.symbols(names), {c.index: i for i, c in enumerate(channels)}
        slopes = [slope for symbol in symbols for slope in kinetics.constant_slopes(symbol)]
        table = np.reshape(model.evaluate(slopes), (len(names), len(kinetics.constants)))
        self.log_slopes = table[:, [law.constant for law in network.laws]]
        """Of the rate constants, as [parameter, channel]."""
        terms = {
            (row, columns[index]): own
            for row, symbol in enumerate(symbols)
            for index, own in kinetics.formula_slopes(symbol).items()
            if index in columns
        }
        self.formula_terms = list(terms)
        """The (parameter, channel) in which the parameter is more than a part of the constant."""
        # The exposure of a rate that depends on time has noise of its own. Shared by the score
        # and the control variate, that would bias their product.
        self.timed = [column for column, channel in enumerate(channels) if channel.timed and names]
        groups = [
            [
                sdk.Accumulator(fire={channels[k].index: own.logarithm})
                for (_, k), own in terms.items()
            ],
            [
                sdk.Accumulator(over_hold(channels[k], own.propensity))
                for (_, k), own in terms.items()
            ],
            [_exposure(channels[column]) for column in self.timed],
        ]
        native = getattr(simulator.record, "totals", False)
        if not native:
            groups += [
                [sdk.Accumulator(fire={c.index: 1}) for c in channels],
                [*map(_exposure, channels)],
            ]
        measure, explicit = sdk.Measure(question), explicit_slopes(replace(question, wrt=(*names,)))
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
        sizes = [*map(len, outputs), *[len(model.channels)] * 2 * native]
        self._cuts, self.rows = np.cumsum(sizes[:-1]), sum(sizes)
        some = native and len(channels) < len(model.channels)
        self._relevant = np.array(list(columns), int) if some else slice(None)

    def on(self, grid: sdk.Array) -> Callable[[sdk.Batch], Reading]:
        sampler = self._simulator.build(replace(self._request, times=grid.tolist()))

        def read(batch: sdk.Batch) -> Reading:
            *own, firings, exposures = np.split(sampler(self._model.parameters, batch), self._cuts)
            return Reading(*own, firings[self._relevant], exposures[self._relevant])  # type: ignore[call-arg]

        return read


def _exposure(channel: sdk.Channel) -> sdk.Accumulator:
    return sdk.Accumulator(over_hold(channel, channel.rate))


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
