"""The counts at the observed times of one series, given all the data."""

from __future__ import annotations

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.intervals import KernelLimits
from ssfw_plugins._lib.master_equation.time_series import SeriesLikelihood

_LEVELS = np.array([0.025, 0.5, 0.975])  # the median and a 95% band


def bands(
    question: sdk.Inference, series: SeriesLikelihood, draws: sdk.Array, batch: sdk.Batch
) -> dict[str, list[list[float]]]:
    """For each variable: the times, and its posterior quantiles there, by forward-backward.

    `draws` are values of the unknowns, as [draw, unknown].
    """
    limits, stride = KernelLimits(1e-6, np.inf, batch.stop.flag), max(2**22 // series.size, 1)
    parts = [series.smoothed(draws[i : i + stride], limits) for i in range(0, len(draws), stride)]
    names, weights, offsets = _linear_variables(question, series.species)
    points = []
    for row in reversed([*zip(*parts, strict=True)]):
        states, pmf = row[0][0], sum(part for _, part in row)
        values = (states @ weights + offsets).round(9)
        points.append(np.quantile(values, _LEVELS, 0, weights=pmf + 1e-300, method="inverted_cdf"))
    return {
        name: [list(question.times), *np.array(points)[..., place].T.tolist()]
        for place, name in enumerate(names)
    }


def _linear_variables(
    question: sdk.Inference, species: list[str]
) -> tuple[list[str], sdk.Array, sdk.Array]:
    """The variables that are affine in the tracked species, with their weights and offsets.

    They are those species, and the others that a conservation law ties to them.
    """
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    known = {
        name: start.values(model.parameters)[0]
        for name, start in model.initial.items()
        if not start.distribution and start.parameters.isdisjoint(question.priors)
        if name not in question.counters
    }
    jumps = sdk.jump_matrix(species, model.channels).T * [name in known for name in species]
    first, found = np.array([known.get(name, 0) for name in species]), {}
    for name in model.variables:
        if name in species:
            found[name] = np.eye(len(species))[species.index(name)], 0.0
        elif name in known:
            (own,) = sdk.jump_matrix([name], model.channels)
            if np.allclose(jumps @ (weights := np.linalg.lstsq(jumps, own)[0]), own):
                found[name] = weights, known[name] - weights @ first
    columns, offsets = zip(*found.values(), strict=True)
    return [*found], np.transpose(columns), np.array(offsets)
