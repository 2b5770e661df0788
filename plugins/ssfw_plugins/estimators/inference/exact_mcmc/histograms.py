"""A posterior predictive check: histograms of snapshots, beside those of replicated data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.master_equation.intervals import KernelLimits
from ssfw_plugins._lib.master_equation.snapshots import SnapshotLikelihood

_MOST_CONDITIONS = 24  # more would swell the result, and not fit a figure
_MOST_TIMES = 6  # likewise; more are pooled
_BINS = 30
_LEAST_ROWS = 10  # for a histogram to say anything
_MOST_NUMBERS = 4_000_000  # replicated in all, which bounds the time and the memory
_LEAST_DRAWS = 20  # replicates, for a rough 95% band


def histograms(
    question: sdk.Inference,
    layouts: Sequence[SnapshotLikelihood],
    draws: sdk.Array,
    batch: sdk.Batch,
) -> Iterator[dict[str, Any]]:
    """A comparison for each condition, column and time; or for all times, if they are many."""
    rng, limits = batch.generator(), KernelLimits(1e-6, np.inf, batch.stop.flag)
    draws = draws[: max(_MOST_NUMBERS // question.values.size, 2 * _LEAST_DRAWS)]
    for part, layout in zip(question.parts()[:_MOST_CONDITIONS], layouts, strict=False):
        if len(part.times) < _LEAST_ROWS:
            continue
        found = (layout.replicate(draw, limits, rng) for draw in draws)
        if len(copies := np.array([each for each in found if each is not None])) < _LEAST_DRAWS:
            continue
        labels = np.array(part.labels)
        several = not part.steady_state and len({*part.labels}) <= _MOST_TIMES
        for label in dict.fromkeys(part.labels) if several else [None]:
            for place, name in enumerate(part.observables):
                rows = ~np.isnan(part.values[:, place]) & (label is None or labels == label)
                if rows.sum() >= _LEAST_ROWS:
                    scope = {"column": name, "time": label and float(label)}
                    scope |= {"condition": part.source} if question.groups[1:] else {}
                    yield scope | _compared(part.values[rows, place], copies[:, rows, place])


def misfit_warnings(found: Sequence[dict[str, Any]]) -> list[str]:
    """A warning about the worst of the histograms, if any is far off."""
    worst = max(found, key=lambda each: each["misfit"], default=None)
    if not worst or worst["misfit"] <= 1:
        return []
    gaps = np.abs(np.sqrt(worst["observed"]) - np.sqrt(worst["median"]))
    at, edges = int(gaps.argmax()), worst["edges"]
    when = "" if worst["time"] is None else f" at time {worst['time']:g}"
    where = f" ({worst['condition']})" if "condition" in worst else ""
    cause = (
        f"the model does not fit the data, so the rates may be far off: {worst['observed'][at]} "
        f"values of {worst['column']}{when}{where} lie between {edges[at]:.4g} and "
        f"{edges[at + 1]:.4g}, where it predicts {worst['low'][at]} to {worst['high'][at]}."
    )
    return [sdk.warning("poor-fit", cause, "Look at --plot, and check the reactions and --noise")]


def _compared(seen: sdk.Array, copies: sdk.Array) -> dict[str, Any]:
    """The histogram of the data, and the quantiles of those of its replicates.

    The first and the last bin hold all that lies beyond. A `misfit` above 1 is well beyond any
    replicate's.
    """
    low = min(np.quantile(seen, 0.002), np.quantile(copies, 0.002))
    high = max(np.quantile(seen, 0.998), np.quantile(copies, 0.998))
    width = (high - low) / _BINS or 1.0
    if not (copies % 1).any():
        low, width = np.floor(low) - 0.5, np.ceil(width)
    count = int((high - low) // width) + 1

    def counted(values: sdk.Array) -> Any:
        return np.bincount(np.clip((values - low) // width, 0, count - 1).astype(int), None, count)

    observed, predicted = counted(seen), np.array([*map(counted, copies)])
    # Freeman and Tukey's statistic, which is like chi-squared but safe for empty bins.
    centre = np.sqrt(predicted).mean(axis=0)
    own, *others = 4 * np.square(np.sqrt([observed, *predicted]) - centre).sum(axis=1)
    points = np.quantile(predicted, [0.025, 0.5, 0.975], axis=0, method="nearest").tolist()
    return {
        "edges": (low + width * np.arange(count + 1)).tolist(),
        "observed": observed.tolist(),
        **dict(zip(("low", "median", "high"), points, strict=True)),
        "misfit": float(own / (1.5 * max(others) + 10)),
    }
