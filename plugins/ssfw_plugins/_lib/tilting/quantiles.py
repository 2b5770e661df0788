"""Draws held at given normal scores."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import ssfw
from ssfw import sdk

_LAWS: dict[str, Callable[..., Any]] = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "normal": stats.norm,
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "beta": stats.beta,
}


def is_fixed(model: ssfw.Model, law: sdk.Distribution) -> bool:
    """Whether the parameters alone settle it."""
    return all(s.name in model.parameters for each in law.arguments for s in each.free_symbols)


def quantile(family: str, arguments: list[Any], score: Any) -> Any:
    with np.errstate(all="ignore"):
        return (
            _LAWS[family](*arguments).ppf(stats.norm.cdf(score))
            if family in _LAWS
            else arguments[0]
        )
