"""Read quantities as a question means them: at each time, or averaged since the burn-in."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ssfw._core.model.symbolic import DT, Expr
from ssfw._core.sampling.paths import Accumulator, Array, PathRequest
from ssfw._core.sampling.question import Question


class Measure:
    """Lets one estimator serve every mode: request `of(f)`, and `finish` what comes back."""

    def __init__(self, question: Question) -> None:
        self._model = question.model
        self._integrals: list[Accumulator] = []
        self.averages = question.mode != "point"
        self.times = (question.burn_in or 0.0,) * self.averages + question.times

    def of(self, quantity: Expr) -> Expr:
        """The output to request for `quantity`."""
        return self.integral(quantity) if self.averages else quantity

    def integral(self, mean_over_hold: Expr) -> Expr:
        """An output that holds a time integral, exactly."""
        self._integrals.append(Accumulator(hold=mean_over_hold * DT))
        return self._integrals[-1].symbol

    def request(
        self, outputs: Sequence[Expr], accumulators: Sequence[Accumulator] = ()
    ) -> PathRequest:
        return PathRequest(self._model, self.times, outputs, [*accumulators, *self._integrals])

    def finish(self, values: Array) -> Array:
        """The question's values, [..., time, path], from outputs of `of` or `integral`."""
        if not self.averages:
            return values
        spans = np.subtract(self.times[1:], self.times[0])[:, None]
        with np.errstate(all="ignore"):
            return np.asarray((values[..., 1:, :] - values[..., :1, :]) / spans)

    def at_times(self, values: Array) -> Array:
        """Any other output, at the question's times."""
        return values[..., self.averages :, :]
