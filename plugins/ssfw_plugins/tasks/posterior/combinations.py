"""Find the products, ratios and sums of parameters that the data identify, unlike their parts.

A set of parameters lies on a ridge if the least eigenvalue of their posterior correlation matrix,
or of that of their logarithms, is small. Its eigenvector gives the factors of the sum or the powers
of the product. The parts are unidentified if the ridge is about as long as the priors allow.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.priors import UnconstrainedPrior

_MOST_PARAMETERS = 16  # every subset is tried, which is then about 2,500
_MOST_PARTS = 4  # a longer combination tells a reader little
_TIGHT = 0.1  # the least eigenvalue of an unidentified ridge: for a pair, a correlation of 0.9
_VERY_TIGHT = 0.02  # that of any other that is worth telling: a correlation of 0.98
_UNINFORMED = 0.7  # the posterior's spread along an unidentified ridge, over the priors' at least


def combinations(question: sdk.Inference, draws: sdk.Array) -> Iterator[dict[str, Any]]:
    """Describe each combination, from draws as [draw, parameter].

    Its item `only` says that the data fix nothing else of these parameters.
    """
    names = [*question.priors]
    found: list[int] = []
    usable = np.flatnonzero((draws > 0).all(axis=0) & (draws.std(axis=0) > 0)).tolist()
    if not 2 <= len(usable) <= _MOST_PARAMETERS:
        return
    logs = np.log(np.where(draws > 0, draws, 1))
    with np.errstate(all="ignore"):
        correlations: list[Any] = [np.corrcoef(each, rowvar=False) for each in (logs, draws)]
    for size in range(2, _MOST_PARTS + 1):
        for parts in map(list, itertools.combinations(usable, size)):
            if len({*parts} - {*found}) < (1 if size == 2 else size):
                continue
            (values, vectors), (plain, weights) = (
                np.linalg.eigh(np.nan_to_num(each[np.ix_(parts, parts)])) for each in correlations
            )
            if (least := min(values[0], plain[0])) > _TIGHT:
                continue
            own, priors = (
                [names[i] for i in parts],
                [UnconstrainedPrior(question, names[i]) for i in parts],
            )
            ridge = vectors[:, -1] * logs[:, parts].std(axis=0) * np.sqrt(values[-1])
            only = _UNINFORMED * _prior_spread(priors, logs[:, parts].mean(axis=0), ridge) < 1
            if not only and least > _VERY_TIGHT:
                continue
            found += parts
            # A ratio is a straight line too, so a sum must have one sign, and fit far better.
            if plain[0] < values[0] / 2 and abs(np.sign(weights[:, 0]).sum()) == size:
                factors = _rounded(weights[:, 0] / draws[:, parts].std(axis=0))
                text, combined = _sum(own, factors), draws[:, parts] @ factors
            else:
                powers = _rounded(vectors[:, 0] / logs[:, parts].std(axis=0))
                text, combined = _product(own, powers), np.exp(logs[:, parts] @ powers)
            interval = np.quantile(combined, [0.025, 0.975]).tolist()
            yield {"expression": text, "ci": interval, "parameters": own, "only": bool(only)}


def _prior_spread(
    priors: Sequence[UnconstrainedPrior], centre: sdk.Array, step: sdk.Array
) -> float:
    """The priors' standard deviation of t, on the line centre + t * step in the logarithms."""
    along, total = np.linspace(-12, 12, 241), np.zeros(241)
    for prior, middle, stride in zip(priors, centre, step, strict=True):
        grid = prior.near(float(np.exp(middle))) + prior.unit * np.linspace(-30, 30, 1201)
        values, logs = np.array([(prior.value(z), prior.log_density(z)) for z in grid.tolist()]).T
        with np.errstate(all="ignore"):
            places = np.log(values)
            logs = logs - np.log(np.gradient(places))
        known = np.isfinite(logs)
        total += np.interp(middle + stride * along, places[known], logs[known], -1e300, -1e300)
    weights = np.exp(total - total.max())
    return float(np.sqrt(np.cov(along, aweights=weights, ddof=0)))


def _rounded(weights: sdk.Array) -> sdk.Array:
    """Scale the weights so that the largest is 1, and round those near a multiple of a half."""
    weights = weights / np.abs(weights).max() * np.sign(weights[0])
    halves = np.round(2 * weights) / 2
    near = np.abs(weights - halves) < 0.15 * np.abs(halves)
    return np.where(near, halves, [float(f"{each:.2g}") for each in weights])


def _product(names: Sequence[str], powers: sdk.Array) -> str:
    terms = [
        f"{'*' if power > 0 else '/'} {name}" + ("" if abs(power) == 1 else f"^{abs(power):g}")
        for name, power in sorted(zip(names, powers, strict=True), key=lambda each: each[1] < 0)
    ]
    return " ".join(terms).removeprefix("* ")


def _sum(names: Sequence[str], factors: sdk.Array) -> str:
    terms = zip(names, factors, strict=True)
    return " + ".join(name if factor == 1 else f"{factor:g} * {name}" for name, factor in terms)
