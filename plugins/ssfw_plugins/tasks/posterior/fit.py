"""Posterior predictive checks, which name the observations that the model does not fit.

Data simulated from the model's start show a wrong initial state or wrong dynamics. A single outlier
can hide among those, so it is also set against paths conditioned on all the other observations.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.bias import Z
from ssfw_plugins._lib.particle_filter.runs import RowSchedule
from ssfw_plugins.tasks.posterior.paths import LatentPaths, PathDrawer

FittedPaths = list[LatentPaths | None]
"""For each group, paths that follow all of its data, at its rows."""
_FAR = 2.0  # spreads beyond the most extreme prediction, which is about 5 sd if they are normal
_MOST_NAMED = 3  # observations in one warning
_SUSPECT = 2.8  # deviations from paths that were fitted to the value too, and so lie near it
_OUTLIER = 4.5  # deviations from paths that were not; a normal passes that 7 times in a million
_REPLICATES = 20_000  # simulated values of a suspect, whose extremes are at about 4 deviations
_BEYOND = 1.12  # times as far as those extremes, so that skewed noise gives no false alarm


def fit_warnings(drawer: PathDrawer, fitted: FittedPaths) -> list[str]:
    """A warning of the worst misfits, or else of outliers, if there are any."""
    if misfits := [text for _, text in sorted(_misfits(drawer), reverse=True)]:
        named = "; ".join(misfits[:_MOST_NAMED])
        if len(misfits) > _MOST_NAMED:
            named += f", and {len(misfits) - _MOST_NAMED} more"
        cause = f"the model does not fit the data, so the rates may be far off: {named}."
        return [sdk.warning("poor-fit", cause, "Check those values, the model's start and --noise")]
    if named := "; ".join(_outliers(drawer, fitted)):
        cause = f"the model does not fit an outlier, which may have moved the rates: {named}."
        advice = (
            "Check the data, or allow for outliers with a --noise such as student(4, SD) or "
            "negative-binomial(SIZE)"
        )
        return [sdk.warning("poor-fit", cause, advice)]
    return []


def _named(drawer: PathDrawer, part: sdk.Inference, row: int, column: int) -> str:
    """One observed value, for a message."""
    name, value = [*part.observables][column], part.values[row, column]
    series = f" ({part.source})" if len(drawer.parts) > 1 else ""
    return f"{name} is {value:g} at time {part.labels[row]}{series}"


def _misfits(drawer: PathDrawer) -> Iterator[tuple[float, str]]:
    """The values far outside all data simulated from the start, each with how far it is."""
    for number, part in enumerate(drawer.parts):
        if not (paths := drawer.draw(number, RowSchedule(part.times, part.values * np.nan))):
            continue
        predicted = paths.observations(drawer.rng, -(-400 // len(paths.values)))
        least, low, middle, high, most = np.quantile(predicted, [0, 0.025, 0.5, 0.975, 1], axis=0)
        whole = (predicted == predicted.round()).all(axis=0)
        spread = np.maximum((high - low) / 4, np.where(whole, 1.0, 1e-9 * np.abs(middle) + 1e-300))
        beyond = np.fmax(
            (part.values - most) / np.maximum(spread, (most - middle) / 3),
            (least - part.values) / np.maximum(spread, (middle - least) / 3),
        )
        for i, j in np.argwhere(beyond > _FAR * max(200 / len(paths.values), 1)).tolist():
            band = f"{low[i, j]:.3g} to {high[i, j]:.3g}"
            yield beyond[i, j], f"{_named(drawer, part, i, j)}, where it predicts {band}"


def _deviations(values: sdk.Array, predicted: sdk.Array) -> Any:
    """The distance from the predictions' median, in deviations read from that side's 95% band."""
    low, middle, high = np.quantile(predicted, [0.025, 0.5, 0.975], axis=0)
    reach = np.where(values > middle, high - middle, middle - low) / Z
    whole = (predicted == predicted.round()).all(axis=0)
    sd = np.where(whole, np.maximum(reach, 1), reach + 1e-300)
    return np.nan_to_num(np.abs(values - middle) / sd)


def _suspects(drawer: PathDrawer, fitted: FittedPaths) -> Any:
    """The few cells that lie furthest from the paths, and further than their neighbours do."""
    found = []
    for part, paths in zip(drawer.parts, fitted, strict=True):
        far = np.zeros(part.values.shape)
        if paths:
            far = _deviations(part.values, paths.observations(drawer.rng, 5))
            far *= [part.noise.of(name).family != "exact" for name in part.observables]
        padded = np.pad(far, ((1, 1), (0, 0)))
        found.append(far * (far >= np.maximum(padded[2:], padded[:-2])))
    far = np.concatenate(found)
    return (far > _SUSPECT) & (far >= np.sort(far, axis=None)[-_MOST_NAMED:][0])


def _outliers(drawer: PathDrawer, fitted: FittedPaths) -> Iterator[str]:
    """Describe the suspects that are still far off when the paths leave them out."""
    suspects = _suspects(drawer, fitted)
    if not suspects.any() or np.isnan(drawer.question.values[~suspects]).all():
        return
    others, first = drawer.without(suspects), 0
    for number, (part, rest) in enumerate(zip(drawer.parts, others.parts, strict=True)):
        cells, first = suspects[first : first + len(part.times)], first + len(part.times)
        if not (paths := cells.any() and others.draw(number, RowSchedule(rest.times, rest.values))):
            continue
        for i, j in np.argwhere(cells).tolist():
            one = replace(paths, values=paths.values[:, i : i + 1])
            predicted = one.observations(drawer.rng, _REPLICATES // len(paths.values))[:, 0, j]
            least, low, middle, high, most = np.quantile(predicted, [0, 0.025, 0.5, 0.975, 1])
            seen = part.values[i, j]
            beyond = not _BEYOND * (least - middle) <= seen - middle <= _BEYOND * (most - middle)
            if beyond and _deviations(seen, predicted) > _OUTLIER:
                band = f"{low:.3g} to {high:.3g}"
                yield f"{_named(drawer, part, i, j)}, where the other data predict {band}"
