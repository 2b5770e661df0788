"""`--sweep`: the points of a grid over model values, method options, the time, samples and seed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ssfw._core.base.values import listed, read_number
from ssfw._core.errors import InputError, located, quote, unknown
from ssfw._core.model.base import Model
from ssfw._core.questions.reading import read_grid

MAX_POINTS = 1000
_OPTION_PREFIX = "method."
_KEYWORDS = ("time", "samples", "seed")


@dataclass(frozen=True)
class SweepPoint:
    """One value for each swept name, sorted by what the name belongs to."""

    label: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, Any] = field(default_factory=dict)
    keywords: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)


def read_sweep(given: Any) -> dict[str, list[Any]]:
    with located("--sweep"):
        if not isinstance(given or {}, Mapping):
            raise InputError(f"it maps names to lists of values, unlike {quote(given)}")
        sweep = {str(name): [*_values(values)] for name, values in (given or {}).items()}
        for name, values in sweep.items():
            if values in ([], [""]):
                raise InputError(f"{quote(name)} has no values")
        if (size := math.prod(map(len, sweep.values()))) > MAX_POINTS:
            raise InputError(f"{size:,} points are past the limit of {MAX_POINTS:,}")
    return sweep


def points(
    sweep: Mapping[str, list[Any]], model: Model, options: Iterable[str], own: Iterable[str]
) -> list[SweepPoint]:
    """The points of the grid, with each swept name assigned to what it changes.

    `own` are more keywords of the task. The model's names win, but `method.NAME` is always one of
    the methods' `options`.
    """
    with located("--sweep"):
        owners = {name: _owner(name, model, list(options), [*_KEYWORDS, *own]) for name in sweep}
    grid = []
    for values in itertools.product(*sweep.values()):
        label = dict(zip(sweep, values, strict=True))
        parts: dict[str, dict[str, Any]] = {"model": {}, "keywords": {}, "options": {}}
        for name, value in label.items():
            parts[owners[name]][name.removeprefix(_OPTION_PREFIX)] = value
        grid.append(SweepPoint(label, **parts))
    return grid


def _owner(name: str, model: Model, options: list[str], keywords: list[str]) -> str:
    short = [parameter.rpartition(".")[2] for parameter in model.parameters]
    if name in (*model.parameters, *short, *model.variables):
        return "model"
    if name in keywords:
        return "keywords"
    if name.removeprefix(_OPTION_PREFIX) in options:
        return "options"
    if name in model._names:  # another name for one of the model's, or one that is derived
        return "model"
    choices = [*model.parameters, *model.variables, *keywords, *options]
    raise unknown("parameter, or option of these methods,", name, choices)


def _values(given: Any) -> Iterable[Any]:
    for item in listed(given):
        yield from map(_value, read_grid(item) if str(item).count(":") == 2 else [item])


def _value(given: Any) -> Any:
    try:
        number = read_number(given)
    except InputError:
        return given if isinstance(given, bool) else str(given)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
