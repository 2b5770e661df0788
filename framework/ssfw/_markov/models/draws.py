"""Random draws inside the values that an event sets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import sympy

from ssfw._core.errors import InputError
from ssfw._core.model.distributions import FAMILIES, Family
from ssfw._core.model.parser import parse
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import FUNCTIONS, Expr, apply


def _of_counts(arguments: tuple[str, ...], mean: Callable[..., Expr], draw: str) -> Family:
    """A family whose kernel function checks its own arguments, so that any sign may pass."""
    return Family(arguments, mean, draw, signed=arguments)


_FAMILIES = {
    "binomial": _of_counts(("n", "p"), lambda n, p: n * p, "binomial_draw(rng, {0}, {1})"),
    "poisson": _of_counts(("mean",), lambda mean: mean, "poisson_draw(rng, {0})"),
    "randint": _of_counts(("low", "high"), lambda a, b: (a + b) / 2, "integer_draw(rng, {0}, {1})"),
    **{name: family for name, family in FAMILIES.items() if name != "constant"},
}
_MAY_BE_ZERO = ("sd", "sigma", "mean")


@dataclass(frozen=True)
class Draw:
    """A family such as "binomial", with its arguments as expressions."""

    family: str
    arguments: tuple[Expr, ...]

    @property
    def mean(self) -> Expr:
        return _FAMILIES[self.family].mean(*self.arguments)

    def source(self, arguments: Sequence[str]) -> str:
        """Kernel source for one draw from `rng`. It is NaN if the arguments are not valid."""
        family = _FAMILIES[self.family]
        tests = [
            f"({value} {'>=' if name in _MAY_BE_ZERO else '>'} 0.0)"
            for name, value in zip(family.arguments, arguments, strict=True)
            if name not in family.signed
        ]
        tests += ["({} <= {})".format(*arguments)] if self.family == "uniform" else []
        draw = family.draw.format(*arguments)
        return f"select({' & '.join(tests)}, {draw}, nan)" if tests else draw

    def __str__(self) -> str:
        return f"{self.family}({', '.join(map(to_text, self.arguments))})"


def parse_with_draws(text: str, names: Mapping[str, Expr], draws: dict[str, Draw]) -> Expr:
    """Each draw in `text` becomes a symbol, and is added to `draws` under that symbol's name."""

    def call(name: str, *arguments: Expr) -> Expr:
        if name in _FAMILIES and len(arguments) == len(_FAMILIES[name].arguments):
            draws[key := f"<draw {len(draws) + 1}>"] = Draw(name, arguments)
            return sympy.Symbol(key)
        if name in _FAMILIES and name not in FUNCTIONS:
            raise InputError(f"write it as {name}({', '.join(_FAMILIES[name].arguments)})")
        try:
            return apply(name, *arguments)
        except InputError as error:
            raise InputError(f"{error}; the draws are {', '.join(_FAMILIES)}") from None

    return parse(text, names, call)
