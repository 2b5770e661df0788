"""What a table of means hides: separate modes, and parameters that are known only together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw.display import significant
from ssfw_plugins.tasks.posterior.combinations import combinations
from ssfw_plugins.tasks.posterior.modes import separate

_LEAST_ESS = 100  # with less, valleys and correlations are mostly noise
_MOST_DRAWS = 20_000  # more are thinned, for speed


def with_shape(rows: list[ssfw.Row], question: sdk.Inference) -> list[ssfw.Row]:
    """The first row gets `modes` or `combinations`, if there are any and the chains have mixed."""
    names = [row.quantity for row in rows if row.draws is not None]
    codes = {each.code for row in rows for each in row.diagnostics}
    if names != [*question.priors] or "not-mixed" in codes:
        return rows
    if not (size := np.min([row.details.get("ess", 0) for row in rows])) >= _LEAST_ESS:
        return rows
    draws = np.transpose([np.ravel(row.draws) for row in rows])
    draws = draws[:: -(-len(draws) // _MOST_DRAWS)]
    positive = (draws > 0).all(axis=0)
    scaled = np.log(draws, out=draws.copy(), where=positive)
    if len(parts := separate(scaled, min(size / len(draws), 1))) > 1:
        found = {"modes": [_mode(names, draws, part) for part in parts]}
    else:
        found = {"combinations": [*combinations(question, draws)]}
    details = {**rows[0].details, **{name: each for name, each in found.items() if each}}
    return [replace(rows[0], details=details), *rows[1:]]


def _mode(names: list[str], draws: sdk.Array, indices: Any) -> dict[str, Any]:
    means = dict(zip(names, draws[indices].mean(axis=0).tolist(), strict=True))
    return {"weight": len(indices) / len(draws), "means": means}


def described(row: ssfw.Row) -> Iterator[str]:
    """Sentences on a row's modes and combinations."""
    if modes := row.details.get("modes"):
        places = "; ".join(f"{mode['weight']:.0%} near {_values(mode['means'])}" for mode in modes)
        yield f"the posterior has {len(modes)} modes, and each mean is taken over all: {places}"
    for each in row.details.get("combinations", ()):
        low, high = (significant(end, 3) for end in each["ci"])
        *first, last = each["parameters"]
        fixed = f"{each['expression']} (from {low} to {high})"
        if each["only"]:
            yield f"the data fix only {fixed}, and the priors decide how it splits"
        else:
            yield f"the data fix {fixed} far better than {', '.join(first)} or {last} alone"


def _values(means: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {significant(value, 3)}" for name, value in means.items())
