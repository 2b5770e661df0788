"""What the columns of data measure, and with what noise."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

_FIRED = re.compile(r"(?<![\w.])fired\s*\(([^()]*)\)")
_CLEAR = 4.5  # deviations of the noise
_NEW_CASES = "if they count what is new since the row before, observe fired(REACTION)"


def with_measures(model: ssfw.Model, observe: Any, noise: Any, prior: Any) -> ssfw.Model:
    """The model with the counters that `observe` uses, and the unknowns that are not its own."""
    texts = [
        str(text)
        for given in (observe, noise)
        for text in (given.values() if isinstance(given, Mapping) else sdk.listed(given))
    ]
    if reactions := [name.strip() for text in texts for name in _FIRED.findall(text)]:
        with sdk.located("--observe"):
            if not isinstance(model, ssfw.ReactionModel):
                raise ssfw.InputError(f"fired() counts reactions, and this is a {model.kind} model")
            model = model.with_counters(reactions)
    used = {word for text in texts for word in re.findall(r"(?<![\w.])[^\W\d]\w*", text)}
    own = [n for n in (prior if isinstance(prior, Mapping) else ()) if n in used]
    return model.with_parameters({name: 1.0 for name in own if not _knows(model, name)})


def _knows(model: ssfw.Model, name: str) -> bool:
    try:
        model.expression(name)
    except ssfw.InputError:
        return False
    return True


def read_column_noise(
    model: ssfw.Model, given: Any, columns: Sequence[str], values: sdk.Array
) -> tuple[sdk.Noise, list[str]]:
    """From items `[COLUMN=]LAW`, or a mapping. Also returns notes on what was assumed."""
    laws: dict[str | None, str] = {}
    with sdk.located("--noise"):
        for column, law in given.items() if isinstance(given, Mapping) else _items(given, columns):
            if column is not None and column not in columns:
                raise sdk.unknown("observed column", column, columns)
            if laws.setdefault(column, law) != law:
                whose = "all columns" if column is None else sdk.quote(column)
                raise ssfw.InputError(
                    f"it is given twice for {whose}, as {sdk.quote(laws[column])} and "
                    f"{sdk.quote(law)}; write COLUMN=LAW for each column, once"
                )
    notes, rest = [], [name for name in columns if name not in laws]
    if rest and None not in laws:
        whole = not np.nan_to_num(values[:, [*map(columns.index, rest)]] % 1).any()
        whose = f" for {', '.join(rest)}" * bool(laws)
        laws[None] = "exact" if whole else "normal"
        notes.append(f"no --noise was given{whose}, so it is taken as {laws[None]}")
    elif not rest and None in laws:
        sdk.read_noise(laws[None], model)  # no column takes it, but it may be misspelt
    return sdk.read_noise({name: laws.get(name, laws.get(None)) for name in columns}, model), notes


def _items(given: Any, columns: Sequence[str]) -> Iterator[tuple[str | None, str]]:
    named = "|".join(map(re.escape, columns))
    for item in map(str, sdk.listed(given)):
        found = re.fullmatch(rf"({named}|[^(=]*?)\s*=\s*(.*)", item)
        yield (found[1], found[2]) if found else (None, item)


def check_measures(question: sdk.Inference) -> list[str]:
    """Refuse values that their noise cannot give. Returns notes on those that look misread."""
    model, notes = question.model, []
    if question.counters and question.steady_state:
        raise ssfw.InputError("fired() counts from the start, so the snapshots need times")
    for (name, value), seen in zip(question.observables.items(), question.values.T, strict=True):
        noise = question.noise.of(name)
        if noise.parameters.isdisjoint([*question.priors, "noise_precision"]):
            for part in question.parts() if noise.parameters else ():
                with sdk.located(f"--noise {sdk.quote(str(noise))}"):
                    noise.at(part.model.parameters).check()
        if noise.record.counts:
            fault = f"is no count, as {noise.family} noise needs; round it, or use another --noise"
            _refuse(question, np.abs(np.abs(seen).round() - seen) > 0, fault)
        if noise.family == "lognormal":
            _refuse(question, seen < 0, "is negative, which lognormal noise cannot give")
        variables = {symbol.name for symbol in value.free_symbols} & {*model.variables}
        counted = variables and variables <= {*question.counters}
        if counted and (noise.record.counts or noise.family in ("exact", "lognormal")):
            _refuse(
                question,
                np.equal(question.times, 0) & (seen > 0) & _vanishes(model, value, variables),
                "is at the model's start, when nothing has fired yet; give a --start that is one "
                "period before the first row",
            )
        if not counted and not question.snapshots and _only_grows(question, value):
            notes += [n for part in question.parts() for n in _fall(part, name)][:1]
    return notes


def _refuse(question: sdk.Inference, rows: Any, fault: str) -> None:
    for row in np.flatnonzero(rows)[:1]:
        raise ssfw.InputError(f"{question.source}: {question.observation(row)} {fault}")


def _vanishes(model: ssfw.Model, value: sdk.Expr, variables: Iterable[str]) -> bool:
    return bool(value.xreplace(dict.fromkeys(model.symbols(variables), sdk.number(0))) == 0)


def _only_grows(question: sdk.Inference, value: sdk.Expr) -> bool:
    model = question.model
    if not isinstance(model, ssfw.ReactionModel):
        return False
    used = {symbol.name for symbol in value.free_symbols}
    reset = {*question.counters, *(n for e in model.events.values() for n in e.assignments)}
    effects = {(c.after(value) - value).expand() for c in model.channels if used & c.change.keys()}
    if used & reset or any(s.name in model.initial for e in effects for s in e.free_symbols):
        return False
    steps = model.evaluate([*effects]) or [0.0]
    return min(steps) >= 0 and max(steps) > 0


def _fall(series: sdk.Inference, column: str) -> list[str]:
    """A fall that the noise cannot explain, or falls in data that do not rise on the whole."""
    seen = series.values[:, [*series.observables].index(column)]
    rows = np.flatnonzero(~np.isnan(seen))
    seen, noise = seen[rows], series.noise.of(column)
    if not (np.diff(seen) < 0).any():
        return []
    if noise.parameters & series.priors.keys():  # its size is read from the data's roughness
        roughness = np.median(np.abs(np.diff(seen, 2))) if seen.size > 4 else np.inf
        variances = np.full(seen.size, (roughness / 0.675) ** 2 / 6)
        if noise.record.counts or noise.family == "lognormal":  # and grows with the values
            variances = np.maximum(variances, seen + (seen / 6) ** 2)
    else:
        variances = noise.at(series.model.parameters).variance(seen)
    highest = np.maximum.accumulate(seen)
    peaks = highest.searchsorted(highest)
    drops = highest - seen
    clear = drops > _CLEAR * np.sqrt(variances + variances[peaks])
    half = seen.size // 2
    rise = seen[-half:].mean() - seen[:half].mean()
    level = seen.size > 5 and rise < 1.5 * seen.std(ddof=1) / np.sqrt(half)
    # One value that is far off is an outlier, and the check of the fit names it.
    if not level and clear.sum() < (1 if noise.family == "exact" else 2):
        return []
    low = drops.argmax()
    return [
        f"{sdk.to_text(series.observables[column])} can only grow, but the data in "
        f"{sdk.quote(column)} fall from {highest[low]:g} at time {series.labels[rows[peaks[low]]]} "
        f"to {seen[low]:g} at time {series.labels[rows[low]]}; {_NEW_CASES}"
    ]
