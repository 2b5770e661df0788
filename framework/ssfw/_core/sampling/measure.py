"""Read quantities as a question means them: at each time, or averaged since the burn-in."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ssfw._core.model.symbolic import DT, Expr
from ssfw._core.sampling.paths import Accumulator, Array, PathRequest
from ssfw._core.sampling.question import Question


class Measure:
    """Lets one estimator support every mode: request `of(f)`, and `finish` what comes back.

    Args:
        question: Its mode says whether quantities are read at each time or averaged over time.
    """

    def __init__(self, question: Question) -> None:
        self._model = question.model
        self._integrals: list[Accumulator] = []
        self.averages = question.mode != "point"
        self.times = (question.burn_in or 0.0, *question.times) if self.averages else question.times

    def of(self, quantity: Expr) -> Expr:
        """The output to request for `quantity`."""
        return self.integral(quantity) if self.averages else quantity

    def integral(self, mean_over_hold: Expr) -> Expr:
        """An output for an exact time integral, given the integrand's `mean_over_hold`.

        A hold is the time between two jumps.
        """
        self._integrals.append(Accumulator(hold=mean_over_hold * DT))
        return self._integrals[-1].symbol

    def request(
        self, outputs: Sequence[Expr], accumulators: Sequence[Accumulator] = ()
    ) -> PathRequest:
        """Make the request for a simulator.

        Args:
            outputs: What to record, such as the values of `of`.
            accumulators: The caller's own path statistics.

        Returns:
            A request with those, the time integrals, and the times that the mode needs.
        """
        return PathRequest(self._model, self.times, outputs, [*accumulators, *self._integrals])

    def finish(self, values: Array) -> Array:
        """The question's values, [..., time, path], from the `values` of `of` or `integral`."""
        if not self.averages:
            return values
        spans = np.subtract(self.times[1:], self.times[0])[:, None]
        with np.errstate(all="ignore"):
            return np.asarray((values[..., 1:, :] - values[..., :1, :]) / spans)

    def at_times(self, values: Array) -> Array:
        """The `values` of any other output, at the question's times and without the burn-in's."""
        return values[..., 1:, :] if self.averages else values
