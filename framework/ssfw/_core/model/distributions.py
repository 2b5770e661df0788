"""The distributions of real draws: service times, arrival times, a recursion's noise, priors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from ssfw._core.errors import InputError, unknown
from ssfw._core.model.base import Model
from ssfw._core.model.parser import parse, parse_call
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr, apply, finite_number, number

_CONSTANT = "constant"
Range = tuple[float, float]


def _softplus(z: float) -> float:
    return max(z, 0) + math.log1p(math.exp(-abs(z)))


@dataclass(frozen=True)
class Family:
    """All that is known of one family. Each function takes its `arguments`, in order."""

    arguments: tuple[str, ...]
    mean: Callable[..., Expr]
    draw: str
    """Kernel source for one draw, with {0} and {1} for the arguments."""
    log_density: Callable[..., float] = lambda *_: 0.0
    """The log density of z, up to a constant. z is the draw itself if its support has no end, the
    log of its distance from a single end, or the logit of its place between two."""
    support: Callable[..., Range] = lambda *_: (0.0, math.inf)
    signed: tuple[str, ...] = ()
    """The arguments that may be negative."""
    log_quantile: Callable[..., float] | None = None
    """If its tail can be heavy: the log of the value that is exceeded with probability exp(-depth).
    """


FAMILIES = {
    "exponential": Family(
        ("mean",),
        mean=lambda mean: mean,
        draw="{0} * exponential(rng)",
        log_density=lambda z, mean: z - math.exp(z) / mean,
    ),
    "weibull": Family(
        ("shape", "scale"),
        mean=lambda shape, scale: scale * apply("gamma", 1 + 1 / shape),
        draw="{1} * exp(log_normal(exponential(rng)) / {0})",
        log_density=lambda z, shape, scale: (
            shape * z - math.exp(min(shape * (z - math.log(scale)), 700))
        ),
        log_quantile=lambda depth, shape, scale: math.log(scale) + math.log(depth) / shape,
    ),
    "gamma": Family(
        ("shape", "rate"),
        mean=lambda shape, rate: shape / rate,
        draw="standard_gamma(rng, {0}) / {1}",
        log_density=lambda z, shape, rate: shape * z - rate * math.exp(z),
    ),
    "lognormal": Family(
        ("mu", "sigma"),
        mean=lambda mu, sigma: apply("exp", mu + sigma**2 / 2),
        draw="exp({0} + {1} * normal(rng))",
        log_density=lambda z, mu, sigma: -0.5 * ((z - mu) / sigma) ** 2,
        signed=("mu",),
        log_quantile=lambda depth, mu, sigma: mu - sigma * NormalDist().inv_cdf(math.exp(-depth)),
    ),
    "normal": Family(
        ("mean", "sd"),
        mean=lambda mean, _: mean,
        draw="{0} + {1} * normal(rng)",
        log_density=lambda z, mean, sd: -0.5 * ((z - mean) / sd) ** 2,
        support=lambda *_: (-math.inf, math.inf),
        signed=("mean",),
    ),
    "uniform": Family(
        ("low", "high"),
        mean=lambda low, high: (low + high) / 2,
        draw="{0} + ({1} - {0}) * uniform(rng)",
        log_density=lambda z, *_: z - 2 * _softplus(z),
        support=lambda low, high: (low, high),
        signed=("low", "high"),
    ),
    "pareto": Family(
        ("shape", "scale"),
        mean=lambda shape, scale: apply("/", scale * shape, shape - 1),
        draw="{1} * exp(exponential(rng) / {0})",
        log_density=lambda z, shape, scale: z - (shape + 1) * math.log(scale + math.exp(z)),
        support=lambda _, scale: (scale, math.inf),
        log_quantile=lambda depth, shape, scale: math.log(scale) + depth / shape,
    ),
    "beta": Family(
        ("a", "b"),
        mean=lambda a, b: a / (a + b),
        draw="standard_beta(rng, {0}, {1})",
        log_density=lambda z, a, b: a * z - (a + b) * _softplus(z),
        support=lambda *_: (0.0, 1.0),
    ),
    _CONSTANT: Family(
        ("value",),
        mean=lambda value: value,
        draw="{0}",
        support=lambda value: (value, value),
        signed=("value",),
    ),
}


@dataclass(frozen=True)
class Distribution:
    """A probability distribution whose arguments are expressions."""

    family: str
    """The family's name, such as "gamma"."""
    arguments: tuple[Expr, ...]
    """The arguments, in the family's order."""

    @property
    def law(self) -> Family:
        """Its family's `draw`, `support` and `log_density`."""
        return FAMILIES[self.family]

    @property
    def mean(self) -> Expr:
        """Its mean, as an expression."""
        return self.law.mean(*self.arguments)

    def check(self, model: Model, *, duration: bool = False) -> None:
        """Check the arguments that the parameters alone determine.

        Args:
            model: The model that has the parameters' values.
            duration: Whether the draws are times, and so must not be negative.

        Raises:
            InputError: An argument is out of range.
        """
        names = self.law.arguments
        fixed = {
            name: argument
            for name, argument in zip(names, self.arguments, strict=True)
            if {symbol.name for symbol in argument.free_symbols} <= model.parameters.keys()
        }
        values = dict(zip(fixed, model.evaluate([*fixed.values()]), strict=True))
        for name, value in values.items():
            positive = value > 0 or (value == 0 and name in ("sd", "sigma"))
            if not math.isfinite(value) or not (name in self.law.signed or positive):
                raise InputError(f"in {self}, the {name} cannot be {value:g}")
        if values.get("low", -math.inf) > values.get("high", math.inf):
            raise InputError(f"in {self}, low is above high")
        lowest = min(values.get("low", 0), values.get("value", 0))
        if duration and (self.family == "normal" or lowest < 0):
            raise InputError(f"{self} can be negative, and a time cannot")

    def __str__(self) -> str:
        return self._text(_as_typed)

    def _text(self, write: Callable[[Expr], str]) -> str:
        shown = ", ".join(map(write, self.arguments))
        return shown if self.family == _CONSTANT else f"{self.family}({shown})"


def _as_typed(argument: Expr) -> str:
    """Write an argument as it was likely typed: 0.8, and not 4/5."""
    ends = argument.is_Rational and argument.q in (2, 4, 5, 8)
    return repr(float(argument)) if ends else to_text(argument)


def with_fractions(structure: list[Any], distributions: Iterable[Distribution | None]) -> list[Any]:
    """A model's structure, with its distributions written as checkpoints hold them."""
    stored = {str(each): each._text(to_text) for each in distributions if each}
    kind, step, rows, *rest = structure
    rows = [(a, b, stored.get(c, c) if b in ("~", "arrival", "service") else c) for a, b, c in rows]
    return [kind, step, rows, *rest]


def read_distribution(source: Any, names: Mapping[str, Expr]) -> Distribution:
    """Read a distribution.

    Args:
        source: Text such as `gamma(2, k)`. Any other expression, or a number, is a constant.
        names: The expression for each name that the arguments may use.

    Returns:
        The distribution, whose arguments are not yet checked.

    Raises:
        InputError: The family is unknown, or has another number of arguments.
    """
    if not isinstance(source, str):
        value = finite_number(source, "it", "a number or a distribution in quotes")
        return Distribution(_CONSTANT, (number(value),))
    call = parse_call(source, names, FAMILIES)
    if call is None:
        return Distribution(_CONSTANT, (parse(source, names),))
    family, arguments = call
    if family not in FAMILIES:
        raise unknown("distribution", family, FAMILIES)
    if len(arguments) != len(FAMILIES[family].arguments):
        raise InputError(f"write it as {family}({', '.join(FAMILIES[family].arguments)})")
    return Distribution(family, tuple(arguments))
