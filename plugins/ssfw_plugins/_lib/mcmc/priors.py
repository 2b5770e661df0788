"""Priors on an unconstrained scale z, on which a random walk can move freely."""

from __future__ import annotations

import math

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.priors import RangeTransform, truncated

_NEGLIGIBLE_SDS = 6.0  # a normal prior this far above 0 has 1e-9 below it, and is not truncated
_LARGEST_Z = 300  # so that exp(z), and its square, are finite
_RULED_OUT = 25  # a log density this far below the mode's, as at 7 deviations of a normal


def is_positive(question: sdk.Inference, name: str) -> bool:
    """Whether a parameter is a factor or a divisor of a rate, an initial count or the noise."""
    model = question.model
    if model.parameters.get(name, -1) < 0:
        return False
    formulas = [a for n in question.observables for a in question.noise.of(n).arguments]
    formulas += [a for n, s in model.initial.items() if model.is_count(n) for a in s.arguments]
    if isinstance(model, ssfw.ReactionModel):
        formulas += {channel.formula for channel in model.channels}
    symbol = model.symbol(name)
    return any(not (each * symbol**n).has(symbol) for each in formulas for n in (1, -1) if each)


class UnconstrainedPrior:
    """One parameter's prior, as a density of z. That of a positive parameter is truncated at 0."""

    def __init__(self, question: sdk.Inference, name: str) -> None:
        given = question.priors[name]
        self._family, self._arguments = given.law, question.model.evaluate(given.arguments)
        low, high = self._family.support(*self._arguments)
        normal = given.family == "normal"
        least = self._arguments[0] - _NEGLIGIBLE_SDS * self._arguments[1] if normal else low
        if question.edition > 1 and least < 0 < high and is_positive(question, name):
            self._family, low, normal = truncated(given, 0.0, high).law, 0.0, False
        self._transform = RangeTransform(low, high)
        self._bounded = math.isfinite(low) or math.isfinite(high)
        self.unit = self._arguments[-1] if normal else 1.0
        """A large step in z."""

    def value(self, z: float) -> float:
        """The parameter's value at z."""
        return self._transform.value(z)

    def log_density(self, z: float) -> float:
        """The log density of z, with the transform's Jacobian, up to a constant."""
        if self._bounded and abs(z) > _LARGEST_Z:
            return -math.inf
        return self._family.log_density(z, *self._arguments)

    def mode(self) -> float:
        """The z of the highest density, to within 0.1."""
        if not self._bounded:
            return self._arguments[0]
        return float(max(np.linspace(-60, 60, 1201), key=self.log_density))

    def near(self, value: float) -> float:
        """The z of `value`, or the mode if the prior all but rules that out."""
        if not self._transform.low < value < self._transform.high:
            return self.mode()
        z, mode = self._transform.inverse(value), self.mode()
        return z if self.log_density(z) > self.log_density(mode) - _RULED_OUT else mode
