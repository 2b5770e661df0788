"""Read the data, the priors and the noise, and check them against the model."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

PRECISION = "noise_precision"
MAX_OBSERVATIONS = 10_000
_TIME_COLUMNS = (
    "time",
    "t",
    "times",
    "day",
    "days",
    "hour",
    "hours",
    "week",
    "month",
    "year",
    "date",
)


def read_inference(
    model: ssfw.Model,
    *,
    data: Any,
    prior: Any,
    noise: Any,
    observe: Any,
    time_column: str | None,
    start: Any,
) -> sdk.Inference:
    if data is None:
        raise ssfw.InputError("--data: give the file of observations")
    source, table = sdk.read_table(data)
    with sdk.located(source):
        if len(table.chains) > 1:
            raise ssfw.InputError(f"it holds {len(table.chains)} series, and the task takes one")
        clock = _time_column(table, time_column, model)
        observables = _observables(model, table, clock, observe)
        (times,) = table.column(clock)
        values = np.stack([table.column(name, complete=False)[0] for name in observables], axis=-1)
        if np.isinf(values).any():
            table.column([*observables][np.isinf(values).any(axis=0).argmax()])
        order = np.argsort(times, kind="stable")
        order = order[~np.isnan(values[order]).all(axis=1)]
        times, values = times[order], values[order]
        if not 0 < times.size <= MAX_OBSERVATIONS:
            raise ssfw.InputError(
                f"it must have from 1 to {MAX_OBSERVATIONS:,} observed times, not {times.size:,}"
            )
        for time in times[1:][np.diff(times) == 0][:1]:
            raise ssfw.InputError(f"the time {time:g} comes twice; put its values in one row")
    with sdk.located("--start"):
        origin = 0.0 if start is None else sdk.read_number(start)
        if times[0] < origin or times[-1] == origin:
            raise ssfw.InputError(
                f"the model starts at {origin:g}, but the data are from "
                f"{times[0]:g} to {times[-1]:g}"
            )
    notes = list(table.notes)
    if start is None and times[0] > 10 * (times[-1] - times[0]) > 0:
        notes.append(
            f"the model starts at time 0, long before the data at {times[0]:g}; see --start"
        )
    if noise is None:
        whole = bool(np.all(np.nan_to_num(values) % 1 == 0))
        noise = "exact" if whole else "normal"
        notes.append(f"no --noise was given, so it is taken as {noise}")
    kind = sdk.read_noise(noise)
    question = sdk.Inference(
        "posterior", model, observables, tuple((times - origin).tolist()), values=values,
        priors=_priors(model, prior, kind, values), noise=kind, source=source,
        labels=tuple(f"{time:.10g}" for time in times), notes=tuple(notes),
    )  # fmt: skip
    if kind.record.counts:
        for index in np.flatnonzero(
            (np.abs(np.nan_to_num(values)).round() != np.nan_to_num(values)).any(axis=1)
        )[:1]:
            raise ssfw.InputError(
                f"{source}: {question.observation(index)} is no count, as {kind.family} noise needs"
            )
    return question


def _time_column(table: sdk.Table, given: str | None, model: ssfw.Model) -> str:
    if given is not None:
        if given not in table.names:
            raise sdk.unknown("time column", given, table.names)
        return given
    plain = {
        re.sub(r"\W.*", "", name.lower()): name
        for name in reversed(table.names)
        if name not in model.initial
    }
    found = [plain[name] for name in _TIME_COLUMNS if name in plain] + sorted(table.dates)
    if not found:
        raise ssfw.InputError(
            f"name its column of times with --time-column ({', '.join(table.names[:12])})"
        )
    return found[0]


def _observables(
    model: ssfw.Model, table: sdk.Table, clock: str, observe: Any
) -> dict[str, sdk.Expr]:
    """With no `observe`, the columns that have the names of variables."""
    if not isinstance(observe, Mapping):
        pairs = [str(item).partition("=") for item in sdk.listed(observe)]
        observe = {a.strip(): b for a, _, b in pairs if b} | {
            n: n for a, _, b in pairs if not b for n in a.split()
        }
    named = [name for name in table.names if name in model.default_observables() and name != clock]
    observables = {}
    for column, source in (observe or dict(zip(named, named, strict=True))).items():
        with sdk.located(f"--observe {sdk.quote(column)}"):
            if column not in table.names:
                raise sdk.unknown("column", column, table.names)
            observables[column] = model.expression(source)
            if observables[column].has(sdk.TIME):
                raise ssfw.InputError("an observation cannot use `time`")
    if not observables:
        raise ssfw.InputError(
            f"no column ({', '.join(table.names[:12])}) has the name of a variable "
            f"({', '.join(model.variables[:12])}); tie them with --observe COLUMN=EXPR"
        )
    return observables


def _priors(
    model: ssfw.Model, given: Any, noise: sdk.Noise, values: sdk.Array
) -> dict[str, sdk.Distribution]:
    if not isinstance(given, Mapping) or not given:
        raise ssfw.InputError("--prior: give one for each unknown, as in --prior 'k=gamma(2, 0.5)'")
    priors = {}
    for name, source in given.items():
        with sdk.located(f"--prior {sdk.quote(name)}"):
            prior = sdk.read_distribution(source, {})
            prior.check(model)
            arguments = model.evaluate(prior.arguments)
            flat = prior.family == "uniform" and arguments[0] == arguments[1]
            if (
                prior.family == "constant"
                or flat
                or (prior.family.endswith("normal") and not arguments[1])
            ):
                raise ssfw.InputError("it must be a distribution; --set fixes a value")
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
