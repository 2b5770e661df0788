"""Posterior predictive bands between the observations, and a forecast beyond them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.particle_filter.runs import RowSchedule
from ssfw_plugins.tasks.posterior.fit import FittedPaths, fit_warnings
from ssfw_plugins.tasks.posterior.paths import LatentPaths, PathDrawer

_WORK = 3.0  # nominal seconds at most, so that the bands add little to a sampler's time
_AHEAD = 0.25  # the default forecast, over the data's span
_REPEATS = 20  # draws of the noise for each path, which are far cheaper than paths
# These keep a plot smooth, and a saved result small.
_BAND_TIMES = 120
_MOST_FORECAST_TIMES = 200
_MOST_GROUPS = 24
_MOST_VARIABLES = 30
_SNAPSHOT_TIMES = 12
_QUANTILES = {"low": 0.025, "median": 0.5, "high": 0.975}


@dataclass(frozen=True)
class _Grid:
    """The times of a band: those of the data, of the forecast, and a fine grid between."""

    schedule: RowSchedule
    data: Any
    """The indices of the data's rows in the schedule."""
    ahead: Any
    """The indices of the forecast's rows."""


def with_predictions(
    rows: list[ssfw.Row], question: sdk.Inference, context: sdk.Context, span: float | None
) -> list[ssfw.Row]:
    """The first row gets the `prediction` and the `forecast`, and all get warnings on the fit."""
    draws = {row.quantity: row.draws.ravel() for row in rows if row.draws is not None}
    if not draws or draws.keys() != question.priors.keys():
        return rows
    details: dict[str, Any] = {}
    warnings: list[str] = []
    work = float(np.clip(0.1 * (context.budget.max_seconds or math.inf), 0.3, _WORK))
    try:
        if not question.steady_state:
            drawer = PathDrawer(_predicted_part(question), draws, context.seed, work)
            details, fitted = _predict(drawer, span)
            warnings = [] if question.snapshots else fit_warnings(drawer, fitted)
    except (ssfw.Declined, ssfw.RunError):  # the posterior stands without them
        pass
    except KeyboardInterrupt:
        context.interrupted = True
    if span and not details.get("forecast"):
        why = "the data have no times" if question.steady_state else "its paths failed or ran away"
        warnings.append(sdk.warning("no-samples", f"there is no forecast, as {why}"))
    first = replace(rows[0], details={**rows[0].details, **details})
    return [replace(row, warnings=(*row.warnings, *warnings)) for row in [first, *rows[1:]]]


def _predicted_part(question: sdk.Inference) -> sdk.Inference:
    """The question cut to its first groups. Snapshots only lend their times, so a few will do."""
    rows, groups, first = [], [], 0
    parts = question.parts()[:_MOST_GROUPS]
    for group, part in zip(question.groups or [None], parts, strict=False):
        own = np.arange(len(part.times))
        if question.snapshots:
            own = np.unique(part.times, return_index=True)[1][::-1]
            own = own[:: -(-own.size // _SNAPSHOT_TIMES)][::-1]
        rows += (first + own).tolist()
        groups += [replace(group, rows=own.size)] if group else []
        first += len(part.times)
    return replace(
        question,
        groups=tuple(groups),
        times=tuple(question.times[row] for row in rows),
        labels=tuple(question.labels[row] for row in rows),
        values=question.values[rows],
    )


def _predict(drawer: PathDrawer, span: float | None) -> tuple[dict[str, Any], FittedPaths]:
    """The details `prediction` and `forecast`, and the paths at the data's rows."""
    bands, forecast, fitted = [], [], []
    for number, part in enumerate(drawer.parts):
        ahead = _AHEAD * part.times[-1] if span is None else span
        for length in dict.fromkeys([ahead, 0]):
            if paths := drawer.draw(number, (grid := _grid(part, length)).schedule):
                break
        fitted.append(paths and replace(paths, values=paths.values[:, grid.data]))
        if not paths:
            continue
        series = {"series": part.source} if drawer.parts[1:] else {}
        start = float(f"{float(part.labels[0]) - part.times[0]:.10g}")
        bands.append({**series, "start": start, **_bands(drawer, part, grid, paths, start)})
        times = _rounded(grid.schedule.times[grid.ahead] + start, 10)
        for name, band in bands[-1]["columns"].items():
            for time in times:
                points = {key: band[key][band["time"].index(time)] for key in _QUANTILES}
                forecast.append({**series, "column": name, "time": time, **points})
    return {"prediction": bands, "forecast": forecast}, fitted


def _grid(part: sdk.Inference, span: float) -> _Grid:
    """The times to predict, up to `span` past the data.

    The forecast goes on at the data's median interval, or at a multiple if that is too fine.
    """
    seen = np.unique(part.times)
    gaps = np.diff(seen, prepend=0)
    step = float(np.sort(gaps[gaps > 0])[(gaps > 0).sum() // 2]) if seen[-1] else 1.0
    step = step if part.counters else min(step, span or step)
    steps = np.arange(1, min(math.ceil(span / step - 1e-9), 10**6) + 1)
    shown = steps[::-1][:: -(-steps.size // _MOST_FORECAST_TIMES) or 1][::-1]
    future = seen[-1] + step * np.union1d(shown, shown[shown > 1] - 1)
    reports = np.append(seen, future)
    fine = np.linspace(0, reports[-1], _BAND_TIMES if reports.size < _BAND_TIMES else 1)
    apart = np.abs(fine[:, None] - reports).min(axis=1) > 1e-6 * reports[-1]
    times = np.union1d(reports, fine[apart])

    data, values = times.searchsorted(part.times), np.full((times.size, len(part.values.T)), np.nan)
    resets, last = np.isin(times, reports), int(data[-1])
    if part.snapshots:  # each individual counts from the start
        resets, last = np.zeros(times.size, bool), -1
    else:
        values[data] = part.values
    ahead = times.searchsorted(seen[-1] + step * shown)
    return _Grid(RowSchedule(times, values, resets, last), data, ahead)


def _bands(
    drawer: PathDrawer, part: sdk.Inference, grid: _Grid, paths: LatentPaths, start: float
) -> dict[str, Any]:
    """The bands of one group's columns, with noise, and of the model's variables."""
    times, model = grid.schedule.times + start, part.model
    observations, columns = paths.observations(drawer.rng, _REPEATS), {}
    for place, (name, value) in enumerate(part.observables.items()):
        # A count of firings means something only over a whole period.
        rows = np.arange(times.size)
        if part.counters and not part.snapshots and value.has(*model.symbols(part.counters)):
            rows = np.union1d(grid.data, grid.ahead)
        columns[name] = _band(times[rows], observations[:, rows, place])
    names = [] if drawer.parts[1:] else model.variables[: len(model.variables) - len(part.counters)]
    variables = {
        name: _band(times, paths.states[..., place])
        for place, name in enumerate(names[:_MOST_VARIABLES])
    }
    inflated = {"blur": drawer.extra_sd} if drawer.extra_sd else {}
    return {"columns": columns, "variables": variables, **inflated}


def _band(times: sdk.Array, values: sdk.Array) -> dict[str, list[float]]:
    """The median and the central 95% interval at each time, of values as [draw, time]."""
    points = np.quantile(values, [*_QUANTILES.values()], axis=0, method="nearest")
    return {
        "time": _rounded(times, 10),
        **dict(zip(_QUANTILES, map(_rounded, points), strict=True)),
    }


def _rounded(values: sdk.Array, digits: int = 6) -> list[float]:
    return [float(f"{each:.{digits}g}") for each in values.tolist()]
