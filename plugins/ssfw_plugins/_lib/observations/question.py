"""Read the data, the priors and the noise, and check them against the model."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.groups import DataSheet, RowGroup, TableDesign
from ssfw_plugins._lib.observations.measuring import read_column_noise, with_measures
from ssfw_plugins._lib.observations.plausibility import check_measures
from ssfw_plugins._lib.observations.priors import read_prior

PRECISION = "noise_precision"
MAX_OBSERVATIONS = 10_000  # in one series, as the samplers keep states for each
MAX_ROWS = 1_000_000  # of snapshots, which cost far less each


def read_inference(
    model: ssfw.Model,
    *,
    data: Any,
    noise: Any,
    observe: Any,
    time_column: str | None,
    start: Any,
    series_column: str | None = None,
    snapshots: Any = None,
    condition: Any = None,
    prior: Any = None,
    task: str = "posterior",
) -> sdk.Inference:
    """The question that the keywords of `posterior` or `likelihood` ask of a model."""
    model = with_measures(model, observe, noise, prior)
    with sdk.located("--start"):
        origin = 0.0 if start is None else sdk.read_number(start)
    if snapshots and series_column is not None:
        raise ssfw.InputError("with --snapshots each row stands alone; leave out --series-column")
    conditions = {column: _set_by(model, column) for column in map(str, sdk.listed(condition))}
    design = TableDesign(time_column, series_column, bool(snapshots), conditions, origin)
    sheets = [*_sheets(data, design, model)]
    source = ", ".join(dict.fromkeys(sheet.name for sheet in sheets))
    with sdk.located(source):
        observables = _observables(model, sheets, observe)
    parts = [rows for sheet in sheets for rows in _rows(sheet, [*observables], design)]
    times = np.concatenate([rows.times for rows in parts])
    columns = [[rows.values.get(n, rows.times * np.nan) for rows in parts] for n in observables]
    values = np.array([*map(np.concatenate, columns)]).T
    with sdk.located(source):
        notes = [*dict.fromkeys(note for sheet in sheets for note in sheet.notes)]
        notes += _check_times(times, origin, given=start is not None)
    groups = _groups(model, parts, design)
    if len(groups) == 1:
        model = model.with_values(groups[0].conditions)
    kind, assumed = read_column_noise(model, noise, [*observables], values)
    priors = _priors(model, prior, kind, values) if task == "posterior" else {}
    question = sdk.Inference(
        task, model, observables, tuple((times - origin).tolist()), values=values,
        priors=priors, noise=kind, source=source,
        labels=tuple(f"{time:.10g}" for time in times), notes=(*notes, *assumed),
        groups=groups, snapshots=design.snapshots,
    )  # fmt: skip
    for name in question.priors.keys() & {*conditions.values()}:
        raise ssfw.InputError(f"{sdk.quote(name)} has both a --prior and a --condition; keep one")
    return replace(question, notes=(*question.notes, *check_measures(question)))


def check_sweep(call: sdk.Call) -> None:
    """Refuse to sweep what a condition sets, as its column would replace each swept value."""
    for name in {*map(str, sdk.listed(call["condition"]))} & {*(call["sweep"] or ())}:
        raise ssfw.InputError(f"{sdk.quote(name)} has both a --sweep and a --condition; keep one")


def _set_by(model: ssfw.Model, column: str) -> str:
    """The full name of the initial value or parameter that a condition's column sets."""
    with sdk.located(f"--condition {sdk.quote(column)}"):
        return column if column in model.initial else model.parameter_name(column)


def _sheets(data: Any, design: TableDesign, model: ssfw.Model) -> Iterator[DataSheet]:
    """A sheet for each source of data, and for each chain of a source that has several."""
    tables = (str, os.PathLike, Mapping, sdk.Table)
    several = isinstance(data, list | tuple) and all(
        isinstance(each, tables) or hasattr(each, "columns") for each in data
    )
    if data is None or (several and not data):
        raise ssfw.InputError("--data: give the file of observations")
    sources, files = data if several else [data], set()
    for number, source in enumerate(sources, 1):
        name, table = sdk.read_table(source)
        if not isinstance(source, str | os.PathLike):
            name += f" {number}" if len(sources) > 1 else ""
        elif (file := Path(source).resolve()) in files:
            raise ssfw.InputError(f"--data: {name} is given twice, and would count twice; keep one")
        else:
            files.add(file)
        for place, chain in enumerate(table.chains):
            lines = [each for each in table.lines[place : place + 1] if len(each) == len(chain)]
            own = f"{name}, series {place + 1}" if len(table.chains) > 1 else name
            with sdk.located(own):
                sheet = DataSheet(own, replace(table, chains=[chain], lines=lines), design, model)
            yield sheet


def _rows(sheet: DataSheet, observed: Sequence[str], design: TableDesign) -> list[RowGroup]:
    """A sheet's groups of rows, which must be neither all empty nor too long."""
    with sdk.located(sheet.name):
        found = [rows for rows in sheet.groups(observed) if rows.times.size]
        longest = max((rows.times.size for rows in found), default=0)
        most = MAX_ROWS if design.snapshots else MAX_OBSERVATIONS
        if not 0 < longest <= most:
            limit = f"it must have from 1 to {most:,} observed times"
            raise ssfw.InputError(f"{limit}, not {longest:,}")
    return found


def _check_times(times: sdk.Array, origin: float, *, given: bool) -> list[str]:
    """Refuse times before the model's start, and warn of a default start long before them."""
    first, last = times.min(), times.max()
    if first == np.inf:
        return []
    if last == np.inf:
        raise ssfw.InputError("some of the tables have times and some have none")
    if first < origin or last == origin:
        raise ssfw.InputError(
            f"--start: the model starts at {origin:g}, but the data are from {first:g} to {last:g}"
        )
    if not given and first > 10 * (last - first) > 0:
        cause = f"the model starts at time 0, long before the data at {first:g}"
        return [sdk.warning("data-doubt", cause, "see --start")]
    return []


def _groups(
    model: ssfw.Model, parts: Sequence[RowGroup], design: TableDesign
) -> tuple[sdk.Group, ...]:
    """The question's groups. One series with no conditions needs none."""
    if len(parts) == 1 and not design.conditions:
        return ()
    groups = []
    for rows in parts:
        conditions = {design.conditions[name]: value for name, value in rows.conditions.items()}
        with sdk.located(f"{rows.name}: --condition"):
            model.with_values(conditions).check_initial()
        groups.append(sdk.Group(rows.name, rows.times.size, conditions))
    return tuple(groups)


def _observables(
    model: ssfw.Model, sheets: Sequence[DataSheet], observe: Any
) -> dict[str, sdk.Expr]:
    """What each observed column measures. By default, it is the variable of the column's name."""
    if not isinstance(observe, Mapping):
        items, observe = sdk.listed(observe), {}
        for left, _, right in (str(item).partition("=") for item in items):
            for name in [left.strip()] if right else left.split():
                if observe.setdefault(name, right or name) != (right or name):
                    raise ssfw.InputError(
                        f"--observe gives {sdk.quote(name)} twice, as {sdk.quote(observe[name])} "
                        f"and {sdk.quote(right or name)}; keep one"
                    )
    columns = [*dict.fromkeys(name for sheet in sheets for name in sheet.table.names)]
    named = [
        name
        for name in filter(model.default_observables().__contains__, columns)
        if any(name in sheet.table.names and sheet.measures(name) for sheet in sheets)
    ]
    observables = {}
    for column, source in (observe or dict(zip(named, named, strict=True))).items():
        with sdk.located(f"--observe {sdk.quote(column)}"):
            if column not in columns:
                raise sdk.unknown("column", column, columns)
            observables[column] = model.expression(source)
            if observables[column].has(sdk.TIME):
                raise ssfw.InputError("an observation cannot use `time`")
    if not observables:
        raise ssfw.InputError(
            f"no column ({', '.join(columns[:12])}) has the name of a variable "
            f"({', '.join(model.variables[:12])}); tie them with --observe COLUMN=EXPR"
        )
    return observables


def _priors(
    model: ssfw.Model, given: Any, noise: sdk.Noise, values: sdk.Array
) -> dict[str, sdk.Distribution]:
    """Each unknown's prior, by full name. Noise of unknown size adds one for its precision."""
    if not given:
        raise ssfw.InputError('--prior: give one for each unknown, as in --prior "k=gamma(2, 0.5)"')
    if not isinstance(given, Mapping):
        raise ssfw.InputError(
            f"prior maps names to laws, as in {{'k': 'gamma(2, 0.5)'}}, unlike {sdk.quote(given)}"
        )
    priors = {}
    for name, source in given.items():
        with sdk.located(f"--prior {sdk.quote(name)}"):
            prior = read_prior(source, model)
            is_precision = name == PRECISION and noise.unknown
            priors[name if is_precision else model.parameter_name(name)] = prior
    if noise.unknown:
        # Vague, and in the data's own scale: a deviation of a tenth of theirs is typical.
        rate = float(f"{0.01 * (np.nanvar(values) or 1):.2g}")
        default = sdk.Distribution("gamma", (sdk.number(1), sdk.number(rate)))
        priors[PRECISION] = priors.pop(PRECISION, default)  # it must come last
    return priors
