"""Read a prior: any distribution, `log-uniform(LOW, HIGH)` or `truncated(LAW, LOW, HIGH)`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import ssfw
from ssfw import sdk

_INFINITE = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


def _softplus(z: float) -> float:
    return max(z, 0) + math.log1p(math.exp(-abs(z)))


@dataclass(frozen=True)
class RangeTransform:
    """The transform from an unconstrained z to a value between `low` and `high`.

    It is the identity with no finite end, an exponential with one, and a logistic function with
    two.
    """

    low: float
    high: float

    def value(self, z: float) -> float:
        """The value at z."""
        if self.low == -math.inf:
            return z if self.high == math.inf else self.high - math.exp(-z)
        if self.high == math.inf:
            return self.low + math.exp(z)
        return self.low + (self.high - self.low) * math.exp(-_softplus(-z))

    def inverse(self, value: float) -> float:
        """The z of a value inside the range."""
        if not self._gaps(value):
            return value
        z = math.log(value - self.low) if self.low > -math.inf else 0.0
        return z - (math.log(self.high - value) if self.high < math.inf else 0.0)

    def log_jacobian(self, value: float) -> float:
        """log(d value / d z) at this value, up to a constant."""
        return sum(map(math.log, self._gaps(value)))

    def _gaps(self, value: float) -> list[float]:
        """The value's distances from the finite ends."""
        return [abs(value - end) for end in (self.low, self.high) if math.isfinite(end)]


@dataclass(frozen=True)
class _LogUniform(sdk.Distribution):
    """The distribution whose logarithm is uniform between those of its two arguments."""

    @property
    def law(self) -> Any:
        flat = sdk.Distribution("uniform", self.arguments).law
        return replace(
            flat,
            signed=(),
            mean=lambda low, high: (high - low) / sdk.apply("log", high / low),
            draw="{0} * exp(log({1} / {0}) * uniform(rng))",
            log_density=lambda z, *ends: (
                flat.log_density(z) - math.log(RangeTransform(*ends).value(z))
            ),
        )


@dataclass(frozen=True)
class _Truncated(sdk.Distribution):
    """The distribution `whole`, restricted to a range. It has a density, but cannot be drawn."""

    whole: sdk.Distribution
    low: float
    high: float

    @property
    def law(self) -> Any:
        whole = self.whole.law

        def support(*arguments: float) -> tuple[float, float]:
            low, high = whole.support(*arguments)
            return max(low, self.low), min(high, self.high)

        def log_density(z: float, *arguments: float) -> float:
            own, wider = (
                RangeTransform(*support(*arguments)),
                RangeTransform(*whole.support(*arguments)),
            )
            if not own.low < (value := own.value(z)) < own.high:
                return -math.inf
            found = whole.log_density(wider.inverse(value), *arguments)
            return float(found - wider.log_jacobian(value) + own.log_jacobian(value))

        return replace(whole, support=support, log_density=log_density, draw="nan")

    def __str__(self) -> str:
        return f"truncated({self.whole}, {self.low:.15g}, {self.high:.15g})"


def truncated(whole: sdk.Distribution, low: float, high: float) -> sdk.Distribution:
    """The distribution `whole`, restricted to the values from `low` to `high`."""
    return _Truncated("truncated", whole.arguments, whole, low, high)


def read_prior(source: Any, model: ssfw.Model) -> sdk.Distribution:
    """Read and check one prior. It must not be a single point."""
    call = re.fullmatch(r"\s*(truncated|log[-_]?uniform)\s*\((.*)\)\s*", str(source))
    if call and call[1] == "truncated":
        return _read_truncated(sdk.listed(call[2]), model)
    if call and len(ends := sdk.listed(call[2])) != 2:
        raise ssfw.InputError("write it as log-uniform(low, high)")
    if call:
        prior: sdk.Distribution = _LogUniform("log-uniform", tuple(sdk.parse(e, {}) for e in ends))
    else:
        prior = sdk.read_distribution(source, {})
    prior.check(model)
    arguments = model.evaluate(prior.arguments)
    low, high = prior.law.support(*arguments)
    if low == high or (prior.family.endswith("normal") and not arguments[1]):
        raise ssfw.InputError("it must be a distribution; --set fixes a value")
    return prior


def _read_truncated(parts: list[str], model: ssfw.Model) -> sdk.Distribution:
    if len(parts) != 3:
        raise ssfw.InputError("write it as truncated(law, low, high), where an end may be inf")
    ends = [_INFINITE.get(each.lower()) or float(sdk.parse(each, {})) for each in parts[1:]]
    whole = read_prior(parts[0], model)
    prior, arguments = truncated(whole, *ends), model.evaluate(whole.arguments)
    low, high = prior.law.support(*arguments)
    if low >= high:
        raise ssfw.InputError(f"{whole} has no values from {ends[0]:g} up to {ends[1]:g}")
    return whole if (low, high) == whole.law.support(*arguments) else prior
