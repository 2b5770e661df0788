"""A checked question about a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._core.errors import InputError, RunError, quote
from ssfw._core.model.base import Model
from ssfw._core.model.symbolic import TIME, Expr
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
    """The name of the task that asks it."""
    model: Model
    """The model, with any values that the user set."""
    observables: Mapping[str, Expr]
    """The quantities, by the text that names them."""
    times: tuple[float, ...]
    """The times, in increasing order."""
    wrt: tuple[str, ...] = ()
    """The parameters in which derivatives are wanted."""
    mode: str = "point"
    """"point", "average" or "steady-state"."""
    burn_in: float | None = None
    """The time at which an average begins."""
    relaxation: Relaxation | None = None
    """What the pilot run for a steady state found, once it has run."""
    edition: int = EDITION
    """The edition of the defaults. It is older than the present one in a run resumed from an old
    checkpoint."""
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
        """The abilities that a simulator must have in its `supports` to answer it."""
        return self.model.needs() + ([] if self.mode == "point" else ["integrals"])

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
        """Say whether a derivative may differ from 0.

        Args:
            parameter: The parameter's name.
            quantity: A key of `observables`.

        Returns:
            False if the model's structure makes the derivative exactly 0.
        """
        return parameter in self._influences[quantity]

    def certain(self, wrt: str | None = None) -> NDArray[np.bool_]:
        """Which means, or derivatives in `wrt`, are deterministic, as [quantity, time]."""
        deterministic = np.zeros((len(self.observables), len(self.times)), dtype=bool)
        variables = set(self.model.variables)
        start = np.equal(self.times, 0) & (not self.model._may_draw_at_start())
        for row, (name, observable) in zip(deterministic, self.observables.items(), strict=True):
            used = {symbol.name for symbol in observable.free_symbols} & variables
            if not any(self.model.initial[variable].distribution for variable in used):
                row[:] = start | all(map(self.model.is_constant, used))
            if wrt and not self.affects(wrt, name):
                row[:] = True
        return deterministic

    def require_finite(self, values: Array) -> Array:
        """Return the observables' `values`, [quantity, time, path], or raise if not finite."""
        if not np.isfinite(values).all():
            quantity, time, path = np.argwhere(~np.isfinite(values))[0]
            raise RunError(
                f"the quantity {quote([*self.observables][quantity])} is "
                f"{values[quantity, time, path]} on a path at time {self.times[time]:g}, so it "
                "has no mean; where(condition, value, otherwise) can guard it"
            )
        return values
