"""Random draws inside the values that an event sets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import sympy

from ssfw._core.errors import InputError
from ssfw._core.model.distributions import FAMILIES
from ssfw._core.model.parser import parse
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import FUNCTIONS, Expr, apply


@dataclass(frozen=True)
class _Law:
    arguments: tuple[str, ...]
    mean: Callable[..., Expr]
    draw: str
    signed: tuple[str, ...]


# The kernel's functions for counts check their own arguments.
_LAWS = {
    "binomial": _Law(("n", "p"), lambda n, p: n * p, "binomial_draw(rng, {0}, {1})", ("n", "p")),
    "poisson": _Law(("mean",), lambda mean: mean, "poisson_draw(rng, {0})", ("mean",)),
    "randint": _Law(
        ("low", "high"), lambda a, b: (a + b) / 2, "integer_draw(rng, {0}, {1})", ("low", "high")
    ),
    **{
        name: _Law(family.arguments, family.mean, family.draw, family.signed)
        for name, family in FAMILIES.items()
        if name != "constant"
    },
}
_MAY_BE_ZERO = ("sd", "sigma", "mean")


@dataclass(frozen=True)
class Draw:
    """A family such as "binomial", with its arguments as expressions."""

    family: str
    arguments: tuple[Expr, ...]

    @property
    def mean(self) -> Expr:
        return _LAWS[self.family].mean(*self.arguments)

    def source(self, arguments: Sequence[str]) -> str:
        """Kernel source for one draw from `rng`. It is NaN if the arguments are not valid."""
        law = _LAWS[self.family]
        tests = [
            f"({value} {'>=' if name in _MAY_BE_ZERO else '>'} 0.0)"
            for name, value in zip(law.arguments, arguments, strict=True)
            if name not in law.signed
        ]
        tests += ["({} <= {})".format(*arguments)] if self.family == "uniform" else []
        draw = law.draw.format(*arguments)
        return f"select({' & '.join(tests)}, {draw}, nan)" if tests else draw

    def __str__(self) -> str:
        return f"{self.family}({', '.join(map(to_text, self.arguments))})"


def parse_with_draws(text: str, names: Mapping[str, Expr], draws: dict[str, Draw]) -> Expr:
    """Each draw in `text` becomes a symbol, and is added to `draws` under that symbol's name."""

    def call(name: str, *arguments: Expr) -> Expr:
        if name in _LAWS and len(arguments) == len(_LAWS[name].arguments):
            draws[key := f"<draw {len(draws) + 1}>"] = Draw(name, arguments)
            return sympy.Symbol(key)
        if name in _LAWS and name not in FUNCTIONS:
            raise InputError(f"write it as {name}({', '.join(_LAWS[name].arguments)})")
        try:
            return apply(name, *arguments)
        except InputError as error:
            raise InputError(f"{error}; the draws are {', '.join(_LAWS)}") from None

    return parse(text, names, call)
