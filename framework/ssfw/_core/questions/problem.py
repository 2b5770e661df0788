"""A question with a known answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ssfw._core.results.rows import Row


@dataclass(frozen=True)
class Problem:
    """A question with a known answer, on which `ssfw check` tests methods."""

    name: str
    """What the report calls it."""
    model: Any
    """The model, or a function that makes data from a seed."""
    keywords: Mapping[str, Any]
    """The task's keywords. They must lead to one row."""
    exact: float
    """The value that the row estimates."""
    _: KW_ONLY
    sd: float | None = None
    """The exact value of the row's `sd`, if it has one."""
    bias: float = 0.0
    """The relative bias that any method is allowed."""
    for_biased: bool = True
    """False if a method that says it is biased cannot be held to it."""
    monte_carlo: Callable[[Row], tuple[float, float]] | None = None
    """A figure and its standard error, whose coverage is checked in place of the row's `ci`."""
    monte_carlo_exact: float | None = None
    """That figure's exact value, if it is not `exact`."""
    cost: int = 1
    """It is repeated this many times less often."""
    linear: bool = True
    """False if its propensities are not linear. An `approximation` is then not held to it."""
