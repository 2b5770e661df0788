"""A checked question about a model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._core.errors import InputError, RunError, located, quote
from ssfw._core.model.base import Model
from ssfw._core.model.symbolic import TIME, Expr
from ssfw._core.registry.methods import read_number, split_list
from ssfw._core.registry.records import EDITION
from ssfw._core.sampling.paths import Array

MAX_ROWS = 200_000


@dataclass(frozen=True)
class Relaxation:
    """How soon the process forgets its past, as a pilot saw it."""

    time: float
    """Its slowest correlation falls by a factor of e in this time."""
    memory: float
    """After this time, what is left of a disturbance is small against the error bar."""
    arrival: float
    """By this time the means have come near their steady values."""
    warnings: tuple[str, ...] = ()
    cut_short: bool = False
    """Whether the pilot ran out of events before it had settled."""


@dataclass(frozen=True)
class Question:
    """The expectations of `observables`, or their derivatives in `wrt`.

    In the `mode` "point" they are taken at `times`. In "average" they are averaged from
    `burn_in` to each time. "steady-state" is the same, with a span long enough to stand for
    the limit: a pilot fills in whatever the user left out before a sampling method runs.
    """

    task: str
    model: Model
    observables: Mapping[str, Expr]
    times: tuple[float, ...]
    wrt: tuple[str, ...] = ()
    mode: str = "point"
    burn_in: float | None = None
    relaxation: Relaxation | None = None
    edition: int = EDITION
    """Of the defaults. It is older than the present one in a run resumed from an old checkpoint."""
    quantiles: tuple[float, ...] = ()
    """The levels of the quantiles that are wanted besides."""

    def __post_init__(self) -> None:
        if self.mode != "point":
            self._check_span()
        elif self.burn_in is not None:
            raise InputError("--burn-in goes with --average or --steady-state")
        rows = len(self.observables) * len(self.times) * max(len(self.wrt), 1)
        rows *= 1 + len(self.quantiles)
        if rows > MAX_ROWS:
            raise InputError(
                f"the answer would have {rows:,} rows, past the limit of {MAX_ROWS:,}; "
                "ask for fewer times, quantities or parameters"
            )

    def _check_span(self) -> None:
        if self.mode == "steady-state":
            self.model._check_steady_state()
        start = self.burn_in or 0.0
        if start < 0:
            raise InputError(f"--burn-in cannot be negative, as {start:g} is")
        if self.times and self.times[0] <= start:
            raise InputError(f"--time: an average needs a time above {start:g}, where it begins")
        for name, observable in self.observables.items():
            if observable.has(TIME):
                raise InputError(f"--of {quote(name)}: a quantity to average cannot use `time`")

    def as_data(self) -> dict[str, Any]:
        """What a result records of it."""
        data: dict[str, Any] = {"of": list(self.observables), "time": list(self.times)}
        if self.wrt:
            data["wrt"] = list(self.wrt)
        if self.quantiles:
            data["quantile"] = list(self.quantiles)
        if self.mode != "point":
            data |= {self.mode.replace("-", "_"): True, "burn_in": self.burn_in}
        return data

    def needs(self) -> list[str]:
        """What a simulator must support to serve it."""
        return self.model.needs() + ["integrals"] * (self.mode != "point")

    def features(self) -> dict[str, str]:
        """What an estimator must say that it `handles`, each with the words for a refusal."""
        return {}

    def relevant_variables(self) -> list[str]:
        """The variables that can affect a quantity. They are a Markov process by themselves."""
        relevant = frozenset().union(*map(self.model.influences, self.observables.values()))
        return [name for name in self.model.variables if name in relevant]

    @cached_property
    def _influences(self) -> dict[str, frozenset[str]]:
        end = math.inf if self.mode == "steady-state" else max(self.times, default=math.inf)
        return self.model._influences_until(self.observables, end)

    def affects(self, parameter: str, quantity: str) -> bool:
        """False if the model's structure makes this derivative exactly 0."""
        return parameter in self._influences[quantity]

    def certain(self, wrt: str | None = None) -> NDArray[np.bool_]:
        """Which means, or derivatives in `wrt`, have no sampling error, as [quantity, time]."""
        certain = np.zeros((len(self.observables), len(self.times)), dtype=bool)
        variables = set(self.model.variables)
        start = np.equal(self.times, 0) & (not self.model._may_draw_at_start())
        for row, (name, observable) in zip(certain, self.observables.items(), strict=True):
            used = {symbol.name for symbol in observable.free_symbols} & variables
            if not any(self.model.initial[variable].distribution for variable in used):
                row[:] = start | all(map(self.model.is_constant, used))
            if wrt and not self.affects(wrt, name):
                row[:] = True
        return certain

    def require_finite(self, values: Array) -> Array:
        """Pass on the observables' values, [quantity, time, path], if they are all finite."""
        if not np.isfinite(values).all():
            quantity, time, path = np.argwhere(~np.isfinite(values))[0]
            raise RunError(
                f"the quantity {quote([*self.observables][quantity])} is "
                f"{values[quantity, time, path]} on a path at time {self.times[time]:g}, so it "
                "has no mean; where(condition, value, otherwise) can guard it"
            )
        return values


def listed(given: Any) -> list[Any]:
    """One item or several, as a list. Text is split at its commas."""
    if given is None:
        return []
    if isinstance(given, str):
        return split_list(given) or [given]
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        return [item for part in given for item in listed(part)]
    return [given]


def read_observables(model: Model, of: Any) -> dict[str, Expr]:
    """The quantities that `--of` names, or by default the model's own."""
    observables = {}
    for source in listed(of) or model.default_observables():
        with located(f"--of {quote(source)}"):
            observables[str(source)] = model.expression(source)
    return observables


def read_times(given: Any) -> tuple[float, ...]:
    """A number, several, or `START:STOP:COUNT`, in increasing order."""
    times: list[float] = []
    with located("--time"):
        for item in listed(given):
            times += read_grid(item) if ":" in str(item) else [read_number(item)]
            if len(times) > MAX_ROWS:
                raise InputError(f"that is more than the limit of {MAX_ROWS:,} times")
        if not times:
            raise InputError("give a time, a list such as 10,20,30, or START:STOP:COUNT")
        if min(times) < 0:
            raise InputError(f"a time cannot be negative, as {min(times):g} is")
        if max(times) > 1e300:
            raise InputError(f"{max(times):g} is past the limit of 1e300")
    return tuple(sorted({time + 0.0 for time in times}))


def read_quantiles(given: Any) -> tuple[float, ...]:
    """Levels between 0 and 1, written as times are, in increasing order."""
    levels: list[float] = []
    with located("--quantile"):
        for item in listed(given):
            levels += read_grid(item) if ":" in str(item) else [read_number(item)]
        for level in levels:
            if not 0 < level < 1:
                hint = f"; write {level:g}% as {level / 100:g}" * (1 < level < 100)
                raise InputError(f"a level must be above 0 and below 1, unlike {level:g}{hint}")
    return tuple(sorted(set(levels)))


def read_grid(text: str) -> list[float]:
    if text.count(":") != 2:
        raise InputError(f"write {quote(text)} as START:STOP:COUNT")
    start, stop, count = text.split(":")
    first, last, points = read_number(start), read_number(stop), read_number(count, whole=True)
    if not 2 <= points <= MAX_ROWS or last <= first:
        raise InputError(
            f"in START:STOP:COUNT, STOP must be above START and COUNT from 2 to {MAX_ROWS:,}, "
            f"unlike in {quote(text)}"
        )
    return [float(f"{time:.15g}") for time in np.linspace(first, last, points)]
