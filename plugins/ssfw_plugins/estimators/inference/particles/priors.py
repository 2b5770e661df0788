"""Priors, on a scale without bounds where a random walk can move freely."""

from __future__ import annotations

import math

import numpy as np

from ssfw import sdk


def _softplus(z: float) -> float:
    return max(z, 0) + math.log1p(math.exp(-abs(z)))


class Prior:
    def __init__(self, question: sdk.Inference, name: str) -> None:
        law = question.priors[name]
        self._law, self._arguments = law.law, question.model.evaluate(law.arguments)
        self._low, self._high = self._law.support(*self._arguments)
        self.unit = self._arguments[-1] if law.family == "normal" else 1.0
        """A large step in z."""

    def value(self, z: float) -> float:
        if self._low == -math.inf:
            return z
        if self._high == math.inf:
            return self._low + math.exp(z)
        return self._low + (self._high - self._low) * math.exp(-_softplus(-z))

    def log_density(self, z: float) -> float:
        if self._low > -math.inf and abs(z) > 300:
            return -math.inf
        return self._law.log_density(z, *self._arguments)

    def mode(self) -> float:
        if self._low == -math.inf:
            return self._arguments[0]
        return float(max(np.linspace(-60, 60, 1201), key=self.log_density))

    def near(self, value: float) -> float:
        """The z of `value`, or the mode if the prior all but rules that out."""
        if not self._low < value < self._high:
            return self.mode()
        z = value if self._low == -math.inf else math.log(value - self._low)
        z -= math.log(self._high - value) if self._high < math.inf else 0
        return z if self.log_density(z) > self.log_density(self.mode()) - 25 else self.mode()
