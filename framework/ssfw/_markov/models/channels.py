"""A reaction as it is simulated."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray

from ssfw._core.model.symbolic import TIME, Expr, less_equal, where


@dataclass(frozen=True)
class Channel:
    """A reaction as it is simulated.

    Its rate law is written out only when it is asked for, as large networks have no need of it.
    """

    name: str
    """The reaction's name."""
    index: int
    """Its place among the model's channels."""
    sides: tuple[Mapping[str, int], Mapping[str, int]]
    """The stoichiometry of its reactants and of its products, as they were written."""
    reactants: Mapping[str, int]
    """The molecules that it needs, less the species that are held constant."""
    change: Mapping[str, int]
    """What a firing adds to each species that it changes."""
    formula: Expr
    """The rate constant under `mass_action`, and otherwise the whole rate law."""
    mass_action: bool
    """Whether it has stochastic mass-action kinetics."""

    @property
    def equation(self) -> str:
        """Its equation as text, such as `2 A + B -> C`."""
        return " -> ".join(map(_side_text, self.sides)).strip()

    @cached_property
    def law(self) -> Expr:
        """Its rate law, whether or not the reactants are there."""
        return _mass_action(self.formula, self.sides[0]) if self.mass_action else self.formula

    @property
    def rate(self) -> Expr:
        """A symbol that stands for `propensity` in accumulators and outputs."""
        return sympy.Symbol(f"<rate {self.index}>")

    @property
    def inputs(self) -> set[str]:
        """The names on which its propensity depends."""
        counts = self.sides[0] if self.mass_action else self.reactants
        return {*counts, *_names(self.formula)}

    def after(self, value: Expr) -> Expr:
        """`value` in the state that a firing leads to."""
        return value.xreplace(
            {sympy.Symbol(s): sympy.Symbol(s) + n for s, n in self.change.items()}
        )

    @property
    def guards(self) -> dict[str, int]:
        """The reactants whose lack does not make the rate law zero by itself, with their orders."""
        return {
            species: order
            for species, order in self.reactants.items()
            if not _vanishes_below(self.law, sympy.Symbol(species), order)
        }

    @property
    def available(self) -> Expr:
        """1 unless a guard stops the reaction, then 0."""
        return sympy.Mul(*(less_equal(n, sympy.Symbol(s)) for s, n in self.guards.items()))

    @property
    def propensity(self) -> Expr:
        """The rate law where the reactants are there, and 0 elsewhere."""
        return where(self.available, self.law, 0)

    @property
    def timed(self) -> bool:
        """Whether its rate law depends on time."""
        return TIME.name in _names(self.formula)


@lru_cache(maxsize=4096)
def _names(formula: Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in formula.free_symbols)


def _mass_action(rate: Expr, reactants: Mapping[str, int]) -> Expr:
    falling = [sympy.Symbol(s) - taken for s, order in reactants.items() for taken in range(order)]
    orderings = math.prod(map(math.factorial, reactants.values()))
    return sympy.Mul(rate / orderings, *falling)


def _side_text(amounts: Mapping[str, int]) -> str:
    return " + ".join(species if n == 1 else f"{n} {species}" for species, n in amounts.items())


def _vanishes_below(law: Expr, species: Expr, order: int) -> bool:
    """Whether `law` is exactly 0.0 in floating point at each count below `order`."""
    roots = set()
    for factor in sympy.Mul.make_args(law):
        base, exponent = factor.as_base_exp()
        if base.atoms(sympy.Function) or any(p.exp < 0 for p in base.atoms(sympy.Pow)):
            return False  # it could be NaN or infinite, and then so is the product
        if exponent < 0:
            if base.is_Add or base == species:
                return False
        elif (species - base).is_Integer:
            roots.add(int(species - base))
    return order <= len(roots) and roots.issuperset(range(order))


def jump_matrix(species: Sequence[str], channels: Sequence[Channel]) -> NDArray[np.int64]:
    """Make the stoichiometric matrix.

    Args:
        species: The species, one for each row.
        channels: The reactions, one for each column.

    Returns:
        What a firing of each channel adds to each species.
    """
    return np.array([[each.change.get(name, 0) for each in channels] for name in species])
