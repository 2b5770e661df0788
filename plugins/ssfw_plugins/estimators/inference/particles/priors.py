"""Priors, on a scale without bounds where a random walk can move freely."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ssfw import sdk


def _softplus(z: float) -> float:
    return max(z, 0) + math.log1p(math.exp(-abs(z)))


# The log density of z, up to a constant, with z the log or the logit of the parameter.
_DENSITIES: dict[str, Callable[..., float]] = {
    "exponential": lambda z, mean: z - math.exp(z) / mean,
    "gamma": lambda z, shape, rate: shape * z - rate * math.exp(z),
    "weibull": lambda z, shape, scale: (
        shape * z - math.exp(min(shape * (z - math.log(scale)), 700))
    ),
    "lognormal": lambda z, mu, sigma: -0.5 * ((z - mu) / sigma) ** 2,
    "normal": lambda z, mean, sd: -0.5 * ((z - mean) / sd) ** 2,
    "pareto": lambda z, shape, scale: z - (shape + 1) * math.log(scale + math.exp(z)),
    "uniform": lambda z, *_: z - 2 * _softplus(z),
    "beta": lambda z, a, b: a * z - (a + b) * _softplus(z),
}


class Prior:
    def __init__(self, question: sdk.Inference, name: str) -> None:
        law = question.priors[name]
        self._family, self._arguments = law.family, question.model.evaluate(law.arguments)
        first, last = self._arguments[0], self._arguments[-1]
        supports = {
            "normal": (-math.inf, math.inf),
            "pareto": (last, math.inf),
            "uniform": (first, last),
            "beta": (0.0, 1.0),
        }
        self._low, self._high = supports.get(law.family, (0.0, math.inf))
        self.unit = last if law.family == "normal" else 1.0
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
        return _DENSITIES[self._family](z, *self._arguments)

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
