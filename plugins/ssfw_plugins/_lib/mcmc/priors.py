"""Priors, on a scale without bounds where a random walk can move freely."""

from __future__ import annotations

import math

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.priors import Scale, truncated

_NEGLIGIBLE = 6.0  # deviations of a normal prior


def is_positive(question: sdk.Inference, name: str) -> bool:
    """Whether it is a factor of a rate, of a start or of the noise, which a sign would reverse."""
    model = question.model
    if model.parameters.get(name, -1) < 0:
        return False
    formulas = [a for n in question.observables for a in question.noise.of(n).arguments]
    formulas += [a for n, s in model.initial.items() if model.is_count(n) for a in s.arguments]
    if isinstance(model, ssfw.ReactionModel):
        formulas += {channel.formula for channel in model.channels}
    symbol = model.symbol(name)
    return any(not (each * symbol**n).has(symbol) for each in formulas for n in (1, -1) if each)


class Prior:
    """A prior on a rate, a duration or the like is cut off at 0."""

    def __init__(self, question: sdk.Inference, name: str) -> None:
        law = question.priors[name]
        self._law, self._arguments = law.law, question.model.evaluate(law.arguments)
        low, high = self._law.support(*self._arguments)
        normal = law.family == "normal"
        least = self._arguments[0] - _NEGLIGIBLE * self._arguments[1] if normal else low
        if question.edition > 1 and least < 0 < high and is_positive(question, name):
            self._law, low, normal = truncated(law, 0.0, high).law, 0.0, False
        self._scale = Scale(low, high)
        self._bounded = math.isfinite(low) or math.isfinite(high)
        self.unit = self._arguments[-1] if normal else 1.0
        """A large step in z."""

    def value(self, z: float) -> float:
        return self._scale.value(z)

    def log_density(self, z: float) -> float:
        if self._bounded and abs(z) > 300:
            return -math.inf
        return self._law.log_density(z, *self._arguments)

    def mode(self) -> float:
        if not self._bounded:
            return self._arguments[0]
        return float(max(np.linspace(-60, 60, 1201), key=self.log_density))

    def near(self, value: float) -> float:
        """The z of `value`, or the mode if the prior all but rules that out."""
        if not self._scale.low < value < self._scale.high:
            return self.mode()
        z = self._scale.place(value)
        return z if self.log_density(z) > self.log_density(self.mode()) - 25 else self.mode()
