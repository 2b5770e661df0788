"""Check the observed values against their noise, and against what they are said to measure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

_CLEAR_FALL = 4.5  # deviations of the noise; high, as every row is set against an earlier peak


def check_measures(question: sdk.Inference) -> list[str]:
    """Refuse values that their noise cannot give. Returns warnings of those that look misread."""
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
    """Raise InputError with this `fault`, for the first row that is True in `rows`."""
    for row in np.flatnonzero(rows)[:1]:
        raise ssfw.InputError(f"{question.source}: {question.observation(row)} {fault}")


def _vanishes(model: ssfw.Model, value: sdk.Expr, variables: Iterable[str]) -> bool:
    """Whether `value` is 0 where these variables are."""
    return bool(value.xreplace(dict.fromkeys(model.symbols(variables), sdk.number(0))) == 0)


def _only_grows(question: sdk.Inference, value: sdk.Expr) -> bool:
    """Whether some reaction raises `value`, and nothing in the model lowers it."""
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
    """Warn of falls that the noise cannot explain, or of falls in data that do not rise overall."""
    seen = series.values[:, [*series.observables].index(column)]
    rows = np.flatnonzero(~np.isnan(seen))
    seen, noise = seen[rows], series.noise.of(column)
    if not (np.diff(seen) < 0).any():
        return []
    if noise.parameters & series.priors.keys():  # its size is read from the data's roughness
        # A second difference has 6 times the variance, and a normal's median size is 0.675 sd.
        roughness = np.median(np.abs(np.diff(seen, 2))) if seen.size > 4 else np.inf
        variances = np.full(seen.size, (roughness / 0.675) ** 2 / 6)
        if noise.record.counts or noise.family == "lognormal":  # and grows with the values
            variances = np.maximum(variances, seen + (seen / 6) ** 2)
    else:
        variances = noise.at(series.model.parameters).variance(seen)
    highest = np.maximum.accumulate(seen)
    peaks = highest.searchsorted(highest)
    drops = highest - seen
    clear = drops > _CLEAR_FALL * np.sqrt(variances + variances[peaks])
    half = seen.size // 2
    rise = seen[-half:].mean() - seen[:half].mean()
    level = seen.size > 5 and rise < 1.5 * seen.std(ddof=1) / np.sqrt(half)
    # One value that is far off is an outlier, and the check of the fit names it.
    if not level and clear.sum() < (1 if noise.family == "exact" else 2):
        return []
    low = drops.argmax()
    cause = (
        f"{sdk.to_text(series.observables[column])} can only grow, but the data in "
        f"{sdk.quote(column)} fall from {highest[low]:g} at time {series.labels[rows[peaks[low]]]} "
        f"to {seen[low]:g} at time {series.labels[rows[low]]}"
    )
    advice = "if they count what is new since the row before, observe fired(REACTION)"
    return [sdk.warning("falling-count", cause, advice)]
