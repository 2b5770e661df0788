"""Find the products, ratios and sums of parameters that the data fix, unlike their parts."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.priors import Prior

_MOST_PARAMETERS, _MOST_PARTS = 16, 4
_TIGHT, _VERY_TIGHT = 0.1, 0.02  # the least eigenvalue of the parts' correlations
_UNINFORMED = 0.7  # the spread along the ridge, over what the priors alone would leave


def combinations(question: sdk.Inference, draws: sdk.Array) -> Iterator[dict[str, Any]]:
    """`draws` are [draw, parameter]. `only` says that the priors alone set the rest."""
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
            own, priors = [names[i] for i in parts], [Prior(question, names[i]) for i in parts]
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


def _prior_spread(priors: Sequence[Prior], centre: sdk.Array, step: sdk.Array) -> float:
    """The deviation of the priors along a line in the logarithms, in these steps."""
    along, total = np.linspace(-12, 12, 241), np.zeros(241)
    for prior, middle, slope in zip(priors, centre, step, strict=True):
        grid = prior.near(float(np.exp(middle))) + prior.unit * np.linspace(-30, 30, 1201)
        values, logs = np.array([(prior.value(z), prior.log_density(z)) for z in grid.tolist()]).T
        with np.errstate(all="ignore"):
            places = np.log(values)
            logs = logs - np.log(np.gradient(places))
        known = np.isfinite(logs)
        total += np.interp(middle + slope * along, places[known], logs[known], -1e300, -1e300)
    weights = np.exp(total - total.max())
    return float(np.sqrt(np.cov(along, aweights=weights, ddof=0)))


def _rounded(weights: sdk.Array) -> sdk.Array:
    """With the largest as 1, and to a whole or a half where they are near one."""
    weights = weights / np.abs(weights).max() * np.sign(weights[0])
    halves = np.round(2 * weights) / 2
    near = np.abs(weights - halves) < 0.15 * np.abs(halves)
    return np.where(near, halves, [float(f"{each:.2g}") for each in weights])


def _product(names: Sequence[str], powers: sdk.Array) -> str:
    terms = [
        f"{'*' if power > 0 else '/'} {name}" + f"^{abs(power):g}" * bool(abs(power) != 1)
        for name, power in sorted(zip(names, powers, strict=True), key=lambda each: each[1] < 0)
    ]
    return " ".join(terms).removeprefix("* ")


def _sum(names: Sequence[str], factors: sdk.Array) -> str:
    return " + ".join(
        f"{factor:g} * " * bool(factor != 1) + name
        for name, factor in zip(names, factors, strict=True)
    )
