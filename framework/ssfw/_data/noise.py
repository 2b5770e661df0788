"""How observations differ from the state: a noise model, with its arguments."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ssfw._data.table import Array
from ssfw._errors import InputError, located, quote
from ssfw._model.emitter import Emitter, vectorize
from ssfw._model.parser import parse
from ssfw._model.symbolic import Expr, number
from ssfw._registry.methods import read_number, split_list
from ssfw._registry.records import NoiseModel
from ssfw._registry.registry import registry

_SEEN, _VALUE = sympy.symbols("seen value")
_INFERRED = "normal"  # the one family whose size a posterior can take as unknown


@dataclass(frozen=True)
class Noise:
    """A normal one with no argument has a size that is to be inferred."""

    record: NoiseModel
    arguments: tuple[float, ...] = ()

    @property
    def family(self) -> str:
        """The noise model's name."""
        return self.record.name

    @property
    def sd(self) -> float | None:
        """Its argument of that name, if it has one."""
        return dict(zip(self.record.arguments, self.arguments, strict=False)).get("sd")

    @property
    def unknown(self) -> bool:
        """Whether its size is to be inferred."""
        return len(self.arguments) < len(self.record.arguments)

    def observe(self, values: Array, rng: np.random.Generator) -> Array:
        """Draw an observation of each true value."""
        with located("--noise"):
            return np.asarray(self.record.draw(values, rng, *self.arguments), float)

    def log_density(self, seen: Any, value: Any) -> Array:
        """Minus infinity where an observation is impossible."""
        (found,) = vectorize([self._expression("log_density")], [_SEEN, _VALUE])(seen, value)
        return np.where(np.isnan(found), -np.inf, found)

    def variance(self, value: Array) -> Array:
        """About that of an observation of each true value."""
        (found,) = vectorize([self._expression("variance")], [_SEEN, _VALUE])(value, value)
        return np.asarray(found + 0 * value)

    def source(self) -> str:
        """Kernel source for `noise_log_density(seen, value)` and `noise_variance(seen, value)`."""
        functions = []
        for part in ("log_density", "variance"):
            code = Emitter({_SEEN: "seen", _VALUE: "value"})
            result = code.value(self._expression(part))
            lines = [
                f"@inlined\ndef noise_{part}(seen, value):",
                *code.prologue,
                f"return {result}",
            ]
            functions.append("\n    ".join(lines) + "\n\n\n")
        return "".join(functions)

    def _expression(self, part: str) -> Expr:
        given = zip(self.record.arguments, map(number, self.arguments), strict=True)
        with located(f"the {part} of the noise {self.family}"):
            return parse(
                getattr(self.record, part), {"seen": _SEEN, "value": _VALUE, **dict(given)}
            )

    def __str__(self) -> str:
        shown = ", ".join(f"{each:.10g}" for each in self.arguments)
        return f"{self.family}({shown})" if shown else self.family


def read_noise(given: Any) -> Noise:
    """From text such as `poisson` or `normal(2)`."""
    with located("--noise"):
        text = str(given).strip()
        call = re.fullmatch(r"([^(]*?)\s*\((.*)\)", text)
        record = registry().get("noise", call[1] if call else text)
        assert isinstance(record, NoiseModel)
        arguments = tuple(map(read_number, split_list(call[2]))) if call else ()
        if len(arguments) != len(record.arguments) and text != _INFERRED:
            form = f"({', '.join(record.arguments).upper()})" * bool(record.arguments)
            raise InputError(f"write {quote(text)} as {record.name}{form}")
        for name, value in zip(record.arguments, arguments, strict=False):
            if value <= 0:
                raise InputError(f"the {name} must be above 0, not {value:g}")
        if arguments:
            try:
                record.draw(np.ones(1), np.random.default_rng(0), *arguments)
            except ValueError as error:
                raise InputError(f"{quote(text)} is out of range: {error}") from None
        return Noise(record, arguments)
