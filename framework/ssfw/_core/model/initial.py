"""Initial values: a number, an expression in the parameters, or a random draw."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._core.errors import CountError, InputError, unknown
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.parser import parse_call
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr

# Counts are held in floats, which are whole numbers exactly only up to 2^53.
MAX_COUNT = 1e15
MAX_POISSON_MEAN = 1e9  # bounds the table of its distribution function
_DRAWS = {"randint": ("low", "high"), "poisson": ("mean",)}


@dataclass(frozen=True)
class InitialValue:
    """`distribution(*arguments)`; with no distribution, the one argument itself."""

    arguments: tuple[Expr, ...]
    distribution: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without the compiled function that it keeps."""
        return InitialValue, (self.arguments, self.distribution)

    @cached_property
    def _symbols(self) -> list[Expr]:
        return sorted(set().union(*(value.free_symbols for value in self.arguments)), key=str)

    @cached_property
    def _evaluate(self) -> Callable[..., list[Any]]:
        return vectorize(self.arguments, self._symbols)

    @property
    def parameters(self) -> frozenset[str]:
        return frozenset(symbol.name for symbol in self._symbols)

    def values(self, parameters: Mapping[str, float]) -> list[float]:
        """The arguments at these parameter values."""
        if len(self.arguments) == 1 and (only := self.arguments[0]).is_Atom:  # no need to compile
            return [parameters[only.name] if only.is_Symbol else float(only)]
        return list(map(float, self._evaluate(*(parameters[s.name] for s in self._symbols))))

    def check(self, parameters: Mapping[str, float], *, count: bool) -> None:
        values = self.values(parameters)
        if self.distribution == "poisson":
            if not 0 <= values[0] <= MAX_POISSON_MEAN:
                raise InputError(f"the mean {values[0]:g} is not from 0 to {MAX_POISSON_MEAN:g}")
            return
        for value in values:
            if not math.isfinite(value):
                raise InputError(f"{value} is not a finite number")
            if count or self.distribution:
                _check_count(value)
        if values[0] > values[-1]:
            raise InputError(f"randint({values[0]:g}, {values[1]:g}) has no value to draw")

    def quantile(
        self, parameters: Mapping[str, float], uniforms: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Draws by inversion, so that coupled paths start as close as they can."""
        values = self.values(parameters)
        if self.distribution == "poisson":
            first, cumulative = _poisson_table(values[0])
            return np.asarray(first + np.searchsorted(cumulative, uniforms), dtype=float)
        low, high = map(round, values)
        return np.asarray(np.minimum(low + np.floor(uniforms * (high - low + 1)), high))

    def __str__(self) -> str:
        shown = ", ".join(map(to_text, self.arguments))
        return f"{self.distribution}({shown})" if self.distribution else shown


def read_initial(
    source: Any, names: Mapping[str, Expr], expression: Callable[[Any], Expr]
) -> InitialValue:
    call = parse_call(source, names) if isinstance(source, str) else None
    if call is None:
        return InitialValue((expression(source),))
    name, arguments = call
    if name not in _DRAWS:
        raise unknown("distribution of counts", name, _DRAWS)
    if len(arguments) != len(_DRAWS[name]):
        raise InputError(f"write it as {name}({', '.join(_DRAWS[name])})")
    return InitialValue(tuple(arguments), name)


def _check_count(value: float) -> None:
    # The tolerance lets 0.1 * 30 through.
    if value < 0 or not math.isclose(value, round(value), rel_tol=1e-12):
        raise CountError(f"{value:.12g} is not a count: it must be a whole number, 0 or more")
    if value > MAX_COUNT:
        raise CountError(f"a count of {value:.6g} is past the limit of {MAX_COUNT:g}")


@lru_cache(maxsize=64)
def _poisson_table(mean: float) -> tuple[int, NDArray[np.float64]]:
    from scipy.special import pdtr

    reach = 10 * math.sqrt(mean) + 30
    first = max(0, int(mean - reach))
    return first, pdtr(np.arange(first, int(mean + reach)), mean)
