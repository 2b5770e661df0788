"""Processes on real numbers that move by a formula: recursions and diffusions."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import sympy

from ssfw._core.errors import InputError, located, quote
from ssfw._core.model.base import Model, check_names
from ssfw._core.model.distributions import Distribution, read_distribution, with_fractions
from ssfw._core.model.parser import parse
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr, finite_number

MAX_VARIABLES = 400


def _check_size(size: int) -> None:
    if size > MAX_VARIABLES:
        raise InputError(f"{size} variables or draws are past the limit of {MAX_VARIABLES}")


class RecursionModel(Model):
    """A stochastic recursion in discrete time.

    Each step takes fresh draws, and then sets all the variables at once from the old state.

    Args:
        update: The next value of each variable. One with no entry keeps its value.
        draws: By name, the distribution of each draw. It may use the state and the draws before it.
        **common: The keywords of `Model`.
    """

    kind = "recursion"
    step = 1.0

    def __init__(
        self, *, update: Mapping[str, Any], draws: Mapping[str, Any] | None = None, **common: Any
    ) -> None:
        super().__init__(**common)
        draws = draws or {}
        _check_size(max(len(self.variables), len(draws)))
        check_names([*self._names, *draws])
        names = dict(self._names)
        self.draws: dict[str, Distribution] = {}
        for name, source in draws.items():
            with located(f"draw {quote(name)}"):
                self.draws[name] = read_distribution(source, names)
            names[name] = sympy.Symbol(name)
        self.update: dict[str, Expr] = {}
        for name, source in self._by_variable(update, "update").items():
            with located(f"update of {quote(name)}"):
                self.update[name] = (
                    parse(source, names) if isinstance(source, str) else self.expression(source)
                )
        if not self.update:
            raise InputError("the model has no update")
        self.check_initial()

    def is_constant(self, variable: str) -> bool:
        return variable not in self.update

    def check_initial(self) -> None:
        super().check_initial()
        for name, draw in self.draws.items():
            with located(f"draw {quote(name)}"):
                draw.check(self)

    def dynamics(self) -> list[tuple[str, str, str]]:
        draws = [(name, "~", str(draw)) for name, draw in self.draws.items()]
        return draws + [(name, "<-", to_text(value)) for name, value in self.update.items()]

    def _structure(self) -> list[Any]:
        return with_fractions(super()._structure(), self.draws.values())


class DiffusionModel(Model):
    """A stochastic differential equation dX = drift dt + noise dW, in the sense of Ito.

    Args:
        step: The time step at which it is simulated.
        drift: The drift of each variable.
        noise: For each variable one expression, for a Brownian motion of its own, or a list whose
            items go with motions that all lists share.
        **common: The keywords of `Model`.
    """

    kind = "diffusion"
    step: float

    def __init__(
        self,
        *,
        step: float,
        drift: Mapping[str, Any] | None = None,
        noise: Mapping[str, Any] | None = None,
        **common: Any,
    ) -> None:
        super().__init__(**common)
        self.step = finite_number(step, "step")
        if self.step <= 0:
            raise InputError(f"step must be above 0, not {step}")
        drift = self._by_variable(drift or {}, "drift")
        noise = self._by_variable(noise or {}, "noise")
        lengths = {len(entry) for entry in noise.values() if isinstance(entry, list | tuple)}
        if len(lengths) > 1:
            raise InputError("the lists in noise must be of one length, an item for each motion")
        motions = max(lengths, default=0)
        _check_size(max(len(self.variables), motions))
        self.drift: dict[str, Expr] = {}
        self.noise: dict[str, dict[int, Expr]] = {}
        """For each variable, its coefficients by the number of the Brownian motion."""
        own = itertools.count(motions)
        for name in self.variables:
            with located(f"drift of {quote(name)}"):
                self.drift[name] = self.expression(drift.get(name, 0))
            entry = noise.get(name, [])
            terms = enumerate(entry) if isinstance(entry, list | tuple) else [(next(own), entry)]
            with located(f"noise of {quote(name)}"):
                self.noise[name] = {motion: self.expression(term) for motion, term in terms}
        self.check_initial()

    def is_constant(self, variable: str) -> bool:
        return self.drift[variable] == 0 and not self.noise[variable]

    def dynamics(self) -> list[tuple[str, str, str]]:
        rows = []
        for name, drift in self.drift.items():
            noise = (f"({to_text(term)}) dW{k + 1}" for k, term in self.noise[name].items())
            rows.append((f"d{name}", "=", " + ".join([f"({to_text(drift)}) dt", *noise])))
        return [*rows, ("dt", "=", f"{self.step:g}")]
