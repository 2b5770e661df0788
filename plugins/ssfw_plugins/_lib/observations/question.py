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
from ssfw_plugins._lib.observations.groups import Design, Rows, Sheet
from ssfw_plugins._lib.observations.measuring import (
    check_measures,
    read_column_noise,
    with_measures,
)
from ssfw_plugins._lib.observations.priors import read_prior

PRECISION = "noise_precision"
MAX_OBSERVATIONS = 10_000  # in one series
MAX_ROWS = 1_000_000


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
    model = with_measures(model, observe, noise, prior)
    with sdk.located("--start"):
        origin = 0.0 if start is None else sdk.read_number(start)
    if snapshots and series_column is not None:
        raise ssfw.InputError("with --snapshots each row stands alone; leave out --series-column")
    conditions = {column: _set_by(model, column) for column in map(str, sdk.listed(condition))}
    design = Design(time_column, series_column, bool(snapshots), conditions, origin)
    sheets = [*_sheets(data, design, model)]
    source = ", ".join(dict.fromkeys(sheet.name for sheet in sheets))
    with sdk.located(source):
        observables = _observables(model, sheets, observe)
    parts = [rows for sheet in sheets for rows in _rows(sheet, [*observables], design)]
    times = np.concatenate([rows.times for rows in parts])
    values = np.array(
        [
            np.concatenate([rows.values.get(name, rows.times * np.nan) for rows in parts])
            for name in observables
        ]
    ).T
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
    """A column would take the place of each swept value."""
    for name in {*map(str, sdk.listed(call["condition"]))} & {*(call["sweep"] or ())}:
        raise ssfw.InputError(f"{sdk.quote(name)} has both a --sweep and a --condition; keep one")


def _set_by(model: ssfw.Model, column: str) -> str:
    with sdk.located(f"--condition {sdk.quote(column)}"):
        return column if column in model.initial else model.parameter_name(column)


def _sheets(data: Any, design: Design, model: ssfw.Model) -> Iterator[Sheet]:
    """One for each source, and for each chain of a source that has several."""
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
            name += f" {number}" * (len(sources) > 1)
        elif (file := Path(source).resolve()) in files:
            raise ssfw.InputError(f"--data: {name} is given twice, and would count twice; keep one")
        else:
            files.add(file)
        for place, chain in enumerate(table.chains):
            lines = [each for each in table.lines[place : place + 1] if len(each) == len(chain)]
            own = name + f", series {place + 1}" * (len(table.chains) > 1)
            with sdk.located(own):
                sheet = Sheet(own, replace(table, chains=[chain], lines=lines), design, model)
            yield sheet


def _rows(sheet: Sheet, observed: Sequence[str], design: Design) -> list[Rows]:
    with sdk.located(sheet.name):
        found = [rows for rows in sheet.groups(observed) if rows.times.size]
        longest = max((rows.times.size for rows in found), default=0)
        most = MAX_ROWS if design.snapshots else MAX_OBSERVATIONS
        if not 0 < longest <= most:
            raise ssfw.InputError(
                f"it must have from 1 to {most:,} observed times, not {longest:,}"
            )
    return found


def _check_times(times: sdk.Array, origin: float, *, given: bool) -> list[str]:
    first, last = times.min(), times.max()
    if first == np.inf:
        return []
    if last == np.inf:
        raise ssfw.InputError("some of the tables have times and some have none")
    if first < origin or last == origin:
        raise ssfw.InputError(
            f"--start: the model starts at {origin:g}, but the data are from {first:g} to {last:g}"
        )
    early = not given and first > 10 * (last - first) > 0
    return [f"the model starts at time 0, long before the data at {first:g}; see --start"] * bool(
        early
    )


def _groups(model: ssfw.Model, parts: Sequence[Rows], design: Design) -> tuple[sdk.Group, ...]:
    if len(parts) == 1 and not design.conditions:
        return ()
    groups = []
    for rows in parts:
        conditions = {design.conditions[name]: value for name, value in rows.conditions.items()}
        with sdk.located(f"{rows.name}: --condition"):
            model.with_values(conditions).check_initial()
        groups.append(sdk.Group(rows.name, rows.times.size, conditions))
    return tuple(groups)


def _observables(model: ssfw.Model, sheets: Sequence[Sheet], observe: Any) -> dict[str, sdk.Expr]:
    """With no `observe`, the columns that have the names of variables."""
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
            priors[name if name == PRECISION and noise.unknown else model.parameter_name(name)] = (
                prior
            )
    if noise.unknown:
        # Vague, and in the data's own scale: a deviation of a tenth of theirs is typical.
        rate = float(f"{0.01 * (np.nanvar(values) or 1):.2g}")
        priors[PRECISION] = priors.pop(
            PRECISION, sdk.Distribution("gamma", (sdk.number(1), sdk.number(rate)))
        )
    return priors
