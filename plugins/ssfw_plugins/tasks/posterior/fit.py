"""Check the fit, and name the observations that lie far outside what the posterior predicts.

Data simulated from the model's start show a wrong start or a wrong course. A single outlier can
hide among those, so it is also set against paths that follow all the other observations.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.particle_filter.filter import Schedule
from ssfw_plugins.tasks.posterior.paths import PathDrawer, Paths

Residuals = list[Paths | None]
"""For each group, paths that follow all of its data, at its rows."""
_FAR = 2.0  # spreads beyond the most extreme prediction, which is about 5 sd if they are normal
_MOST_NAMED = 3
_SUSPECT, _OUTLIER = 2.8, 4.5  # deviations
_REPLICATES = 20_000
_BEYOND = 1.12  # times as far as the most extreme of those


def fit_warnings(drawer: PathDrawer, residuals: Residuals) -> list[str]:
    misfits = [text for _, text in sorted(_misfits(drawer), reverse=True)]
    if misfits:
        more = f", and {len(misfits) - _MOST_NAMED} more" * (len(misfits) > _MOST_NAMED)
        named = "; ".join(misfits[:_MOST_NAMED]) + more
        return [
            f"the model does not fit the data, so the rates may be far off: {named}. "
            "Check those values, the model's start and --noise"
        ]
    if outliers := [*_outliers(drawer, residuals)]:
        return [
            f"the model does not fit an outlier, which may have moved the rates: "
            f"{'; '.join(outliers)}. Check the data, or allow for outliers with a --noise such as "
            "student(4, SD) or negative-binomial(SIZE)"
        ]
    return []


def _named(drawer: PathDrawer, part: sdk.Inference, row: int, column: int) -> str:
    name, value = [*part.observables][column], part.values[row, column]
    series = f" ({part.source})" * (len(drawer.parts) > 1)
    return f"{name} is {value:g} at time {part.labels[row]}{series}"


def _misfits(drawer: PathDrawer) -> Iterator[tuple[float, str]]:
    for number, part in enumerate(drawer.parts):
        if not (paths := drawer.draw(number, Schedule.of(part.times, part.values * np.nan))):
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
    """From the median, in deviations that are read from the 95% band on that side."""
    low, middle, high = np.quantile(predicted, [0.025, 0.5, 0.975], axis=0)
    reach = np.where(values > middle, high - middle, middle - low) / 1.96
    whole = (predicted == predicted.round()).all(axis=0)
    return np.nan_to_num(
        np.abs(values - middle) / np.where(whole, np.maximum(reach, 1), reach + 1e-300)
    )


def _suspects(drawer: PathDrawer, residuals: Residuals) -> Any:
    """The few cells that lie furthest from the paths, and further than their neighbours do."""
    found = []
    for part, paths in zip(drawer.parts, residuals, strict=True):
        far = np.zeros(part.values.shape)
        if paths:
            far = _deviations(part.values, paths.observations(drawer.rng, 5))
            far *= [part.noise.of(name).family != "exact" for name in part.observables]
        padded = np.pad(far, ((1, 1), (0, 0)))
        found.append(far * (far >= np.maximum(padded[2:], padded[:-2])))
    far = np.concatenate(found)
    return (far > _SUSPECT) & (far >= np.sort(far, axis=None)[-_MOST_NAMED:][0])


def _outliers(drawer: PathDrawer, residuals: Residuals) -> Iterator[str]:
    suspects = _suspects(drawer, residuals)
    if not suspects.any() or np.isnan(drawer.question.values[~suspects]).all():
        return
    others, first = drawer.without(suspects), 0
    for number, (part, rest) in enumerate(zip(drawer.parts, others.parts, strict=True)):
        cells, first = suspects[first : first + len(part.times)], first + len(part.times)
        paths = others.draw(number, Schedule.of(rest.times, rest.values)) if cells.any() else None
        for i, j in np.argwhere(cells).tolist() if paths else ():
            assert paths
            one = Paths(paths.states, paths.values[:, i : i + 1], paths.noises)
            predicted = one.observations(drawer.rng, _REPLICATES // len(paths.values))[:, 0, j]
            least, low, middle, high, most = np.quantile(predicted, [0, 0.025, 0.5, 0.975, 1])
            seen = part.values[i, j]
            beyond = not _BEYOND * (least - middle) <= seen - middle <= _BEYOND * (most - middle)
            if beyond and _deviations(seen, predicted) > _OUTLIER:
                band = f"{low:.3g} to {high:.3g}"
                yield f"{_named(drawer, part, i, j)}, where the other data predict {band}"
