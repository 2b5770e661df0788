"""How observations differ from the state: a noise model, with its arguments."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ssfw._core.base.values import split_list
from ssfw._core.data.table import Array
from ssfw._core.errors import InputError, located, quote
from ssfw._core.model.base import Model
from ssfw._core.model.emitter import Emitter, vectorize
from ssfw._core.model.parser import parse
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr, apply, number
from ssfw._core.registry.records import NoiseModel
from ssfw._core.registry.registry import registry

_SEEN, _VALUE, _PRECISION = sympy.symbols("<seen> <value> noise_precision")
_INFERRED = "normal"  # the one family whose size may be left out


@dataclass(frozen=True)
class Noise:
    """An observation model: a `NoiseModel` with its arguments.

    A normal one with no argument has the size that the parameter `noise_precision` gives.
    """

    record: NoiseModel
    """The family of distributions."""
    arguments: tuple[Any, ...] = ()
    """Each is a number, or an expression in the parameters until `at` is called."""

    @property
    def family(self) -> str:
        """The noise model's name."""
        return self.record.name

    @property
    def sd(self) -> float | None:
        """Its argument of that name, if it has one that is a number."""
        found = dict(zip(self.record.arguments, self.arguments, strict=False)).get("sd")
        return None if isinstance(found, sympy.Expr) else found

    @property
    def unknown(self) -> bool:
        """Whether its size was left out, to be inferred."""
        return len(self.arguments) < len(self.record.arguments)

    @property
    def parameters(self) -> frozenset[str]:
        """The names of the parameters on which it depends."""
        return frozenset(symbol.name for each in self._given() for symbol in each.free_symbols)

    def of(self, column: str) -> Noise:
        """The noise of the `column` with this name."""
        return self

    def at(self, parameters: Mapping[str, float]) -> Noise:
        """A copy whose arguments are numbers, at these values of its `parameters`."""
        if not (names := sorted(self.parameters)):
            return self
        found = _compiled(self._given(), tuple(map(sympy.Symbol, names)))
        return Noise(self.record, tuple(map(float, found(*map(parameters.__getitem__, names)))))

    def check(self) -> None:
        """Raise InputError if its arguments, which must be numbers, are out of range."""
        for name, value in zip(self.record.arguments, self.arguments, strict=False):
            if not 0 < value < np.inf:
                raise InputError(f"the {name} must be above 0, not {value:g}")
        if self.arguments:
            try:
                self.record.draw(np.ones(1), np.random.default_rng(0), *self.arguments)
            except ValueError as error:
                raise InputError(f"{quote(str(self))} is out of range: {error}") from None

    def observe(self, values: Array, rng: np.random.Generator) -> Array:
        """Draw an observation of each true value.

        Args:
            values: The true values.
            rng: The source of random numbers.

        Returns:
            The observations, in the shape of `values`.
        """
        with located("--noise"):
            return np.asarray(self.record.draw(values, rng, *self.arguments), float)

    def log_density(self, seen: Any, value: Any) -> Array:
        """Evaluate the log density of observations.

        Args:
            seen: The observations.
            value: The true value of each.

        Returns:
            The log densities. They are minus infinity where an observation is impossible, or an
            argument is not above 0.
        """
        found = self._evaluate("log_density", seen, value)
        return np.where(np.isnan(found), -np.inf, found)

    def variance(self, value: Array) -> Array:
        """The approximate variance of an observation near each `value`."""
        return np.asarray(self._evaluate("variance", value, value) + 0 * value)

    def expression(self, part: str, seen: Expr, value: Expr) -> Expr:
        """Write one of the record's formulas with this noise's arguments.

        Args:
            part: "log_density", "mean" or "variance".
            seen: What stands for the observation.
            value: What stands for the true value.

        Returns:
            An expression in those two and the parameters.
        """
        return _written(self.record, part, seen, value, self._given())

    def source(self) -> str:
        """Kernel source for `noise_log_density(seen, value)` and `noise_variance(seen, value)`."""
        functions = []
        for part in ("log_density", "variance"):
            code = Emitter({_SEEN: "seen", _VALUE: "value"})
            result = code.value(self.expression(part, _SEEN, _VALUE))
            head = f"@inlined\ndef noise_{part}(seen, value):"
            lines = [head, *code.prologue, f"return {result}"]
            functions.append("\n    ".join(lines) + "\n\n\n")
        return "".join(functions)

    def _given(self) -> tuple[Expr, ...]:
        if self.unknown:
            return (1 / apply("sqrt", _PRECISION),)
        return tuple(a if isinstance(a, sympy.Expr) else number(a) for a in self.arguments)

    def _evaluate(self, part: str, seen: Any, value: Any) -> Any:
        symbols = tuple(sympy.Symbol(f"<argument {i}>") for i in range(len(self.arguments)))
        formula = _written(self.record, part, _SEEN, _VALUE, symbols)
        return _compiled((formula,), (_SEEN, _VALUE, *symbols))(seen, value, *self.arguments)[0]

    def __str__(self) -> str:
        shown = ", ".join(
            to_text(each) if isinstance(each, sympy.Expr) else f"{each:.10g}"
            for each in self.arguments
        )
        return f"{self.family}({shown})" if shown else self.family


_MIXED = NoiseModel(name="mixed", summary="", log_density="", variance="", draw=NotImplemented)


@dataclass(frozen=True)
class MixedNoise(Noise):
    """Noise of the family "mixed", which differs between the columns. Work with `of(column)`."""

    record: NoiseModel = _MIXED
    columns: Mapping[str, Noise] = field(default_factory=dict)

    @property
    def unknown(self) -> bool:
        return any(each.unknown for each in self.columns.values())

    @property
    def parameters(self) -> frozenset[str]:
        return frozenset().union(*(each.parameters for each in self.columns.values()))

    def of(self, column: str) -> Noise:
        return self.columns[column]

    def at(self, parameters: Mapping[str, float]) -> Noise:
        return MixedNoise(columns={n: each.at(parameters) for n, each in self.columns.items()})

    def __str__(self) -> str:
        return ", ".join(f"{name}={noise}" for name, noise in self.columns.items())


@lru_cache(maxsize=256)
def _compiled(formulas: tuple[Expr, ...], symbols: tuple[Expr, ...]) -> Callable[..., list[Any]]:
    return vectorize(formulas, symbols)


@lru_cache(maxsize=256)
def _parsed(text: str, names: tuple[tuple[str, Expr], ...]) -> Expr:
    return parse(text, dict(names))


def _written(
    record: NoiseModel, part: str, seen: Expr, value: Expr, arguments: tuple[Expr, ...]
) -> Expr:
    names = ("seen", seen), ("value", value), *zip(record.arguments, arguments, strict=True)
    with located(f"the {part} of the noise {record.name}"):
        formula = _parsed(getattr(record, part), names)
    if part == "log_density" and arguments:
        valid = apply("and", *(apply(">", each, 0) for each in arguments))
        return apply("where", valid, formula, sympy.nan)
    return formula


def read_noise(given: Any, model: Model | None = None) -> Noise:
    """Read an observation model.

    Args:
        given: Text such as `poisson` or `normal(2)`, or a mapping with a text for each column.
        model: The model whose parameters the arguments may use.

    Returns:
        The noise. If it differs between columns, its family is "mixed".

    Raises:
        InputError: The family is unknown, or its arguments are wrong.
    """
    if isinstance(given, Mapping):
        columns = {str(name): read_noise(each, model) for name, each in given.items()}
        first, *others = columns.values()
        return first if all(each == first for each in others) else MixedNoise(columns=columns)
    with located("--noise"):
        text = str(given).strip()
        call = re.fullmatch(r"([^(]*?)\s*\((.*)\)", text)
        record = registry().get("noise", call[1] if call else text)
        assert isinstance(record, NoiseModel)
        parts = split_list(call[2]) if call else []
        if len(parts) != len(record.arguments) and text != _INFERRED:
            form = f"({', '.join(record.arguments).upper()})" if record.arguments else ""
            raise InputError(f"write {quote(text)} as {record.name}{form}")
        found = [model._constant(each) if model else parse(each, {}) for each in parts]
        noise = Noise(record, tuple(each if each.free_symbols else float(each) for each in found))
        if not noise.parameters:
            noise.check()
        return noise
