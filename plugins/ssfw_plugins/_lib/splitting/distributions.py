"""The distributions of a recursion's draws or of a queue's times.

Each is a formula in one standard draw, such as a unit exponential. Scores and tilting work on that.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

import ssfw
from ssfw import sdk

_STANDARD_DRAW = re.compile(
    r"\b(exponential|normal|uniform|standard_gamma|standard_beta)\(rng.*?\)"
)
_STANDARD = {
    "exponential": stats.expon,
    "normal": stats.norm,
    "uniform": stats.uniform,
    "standard_gamma": stats.gamma,
    "standard_beta": stats.beta,
}
_SCIPY: dict[str, Callable[..., Any]] = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "normal": stats.norm,
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "beta": stats.beta,
}


@dataclass(frozen=True)
class _Redrawn(sdk.Distribution):
    source: str

    @property
    def law(self) -> Any:
        return replace(super().law, draw=self.source)


def standard_distribution(model: ssfw.Model, distribution: sdk.Distribution) -> Any:
    """SciPy's distribution of the standard draw, or None if there is no fixed one."""
    if len(found := _STANDARD_DRAW.findall(distribution.law.draw)) != 1:
        return None
    dist = _STANDARD[found[0]]
    shapes = distribution.arguments[: dist.numargs]
    if any(s.name not in model.parameters for each in shapes for s in each.free_symbols):
        return None
    return dist(*model.evaluate(shapes))


def with_standard_draw(distribution: sdk.Distribution, source: str) -> sdk.Distribution:
    """The distribution with `source` as its standard draw. There, DRAW is the original."""
    changed = _STANDARD_DRAW.sub(lambda old: source.replace("DRAW", old[0]), distribution.law.draw)
    return _Redrawn(distribution.family, distribution.arguments, changed)


def draws_ahead(model: ssfw.Model) -> bool:
    """Whether each draw is of a time to come, and so cannot matter until the next step."""
    return isinstance(model, ssfw.QueueModel) and all(map(model.is_count, model.variables))


def with_distributions(
    model: ssfw.Model, change: Callable[[sdk.Distribution], sdk.Distribution]
) -> ssfw.Model:
    """A copy of a recursion or of queues, with `change` applied once to each distribution."""
    changed = copy.copy(model)
    if isinstance(changed, ssfw.RecursionModel):
        changed.draws = {name: change(dist) for name, dist in changed.draws.items()}
    elif isinstance(changed, ssfw.QueueModel):
        changed.stations = {
            name: replace(
                each, service=change(each.service), arrival=each.arrival and change(each.arrival)
            )
            for name, each in changed.stations.items()
        }
    return changed


def is_fixed(model: ssfw.Model, dist: sdk.Distribution) -> bool:
    """Whether the distribution depends on the parameters alone, and not on the state."""
    return all(s.name in model.parameters for each in dist.arguments for s in each.free_symbols)


def quantile(family: str, arguments: list[Any], score: Any) -> Any:
    """The quantile at a normal score. For another family it is the first argument."""
    if family not in _SCIPY:
        return arguments[0]
    with np.errstate(all="ignore"):
        return _SCIPY[family](*arguments).ppf(stats.norm.cdf(score))
