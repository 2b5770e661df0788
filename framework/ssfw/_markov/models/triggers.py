"""When a trigger can change as time passes and the state holds.

A trigger may use time in any way that is linear piece by piece. Each part of it is then
a + b * time, where a and b change only at the thresholds that are found on the way.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import sympy

from ssfw._core.errors import InputError
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import COMPARISONS, TIME, Expr, apply, floor, less, not_equal, where

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_ON_THE_WAY = sympy.Rational(3, 4)


@dataclass(frozen=True)
class Timing:
    condition: Expr
    """The trigger, with each test of time as `time < threshold` or the like, so that no
    rounding can set the test and its threshold apart."""
    thresholds: tuple[Expr, ...]
    """They may themselves depend on time, but only by pieces that end at a threshold."""
    cyclic: bool
    """Whether it rounds time, and so has thresholds without end."""


@lru_cache(maxsize=1024)
def timing_of(trigger: Expr) -> Timing:
    pieces = _Pieces()
    condition = pieces.truth(trigger)
    return Timing(condition, tuple(dict.fromkeys(pieces.thresholds)), pieces.cyclic)


class _Pieces:
    def __init__(self) -> None:
        self.thresholds: list[Expr] = []
        self.cyclic = False

    def truth(self, value: Expr) -> Expr:
        level, slope = self._line(value)
        return level if slope == 0 else self._test(not_equal, level, slope)

    def _line(self, value: Expr) -> tuple[Expr, Expr]:
        """The a and b of a + b * time."""
        if not value.has(TIME):
            return value, _ZERO
        if value == TIME:
            return _ZERO, _ONE
        name = type(value).__name__
        if name == "where":
            return _chosen(self.truth(value.args[0]), *map(self._line, value.args[1:]))
        parts = [self._line(part) for part in value.args]
        levels, slopes = zip(*parts, strict=True)
        sloping = [index for index, slope in enumerate(slopes) if slope != 0]
        if not sloping or value.is_Add:
            return value.func(*levels), sympy.Add(*slopes)
        if value.is_Mul and len(sloping) == 1:
            rest = sympy.Mul(*levels[: sloping[0]], *levels[sloping[0] + 1 :])
            return rest * levels[sloping[0]], rest * slopes[sloping[0]]
        if name in COMPARISONS:
            return self._test(value.func, levels[0] - levels[1], slopes[0] - slopes[1]), _ZERO
        if name in ("minimum", "maximum", "fabs"):
            one, other = parts if parts[1:] else (parts[0], (-levels[0], -slopes[0]))
            lower = self._test(less, one[0] - other[0], one[1] - other[1])
            return _chosen(lower, one, other) if name == "minimum" else _chosen(lower, other, one)
        if name in ("floor", "ceil"):
            sign = 1 if name == "floor" else -1
            return sign * self._floor(sign * levels[0], sign * slopes[0]), _ZERO
        raise InputError(
            f"its trigger is not linear in time, because of {to_text(value)}; solve it for time, "
            "as in time >= T or mod(time, PERIOD) < T"
        )

    def _test(self, compare: Expr, level: Expr, slope: Expr) -> Expr:
        """`compare(level + slope * time, 0)`."""
        if slope == 0:
            return compare(level, _ZERO)
        self.thresholds.append(threshold := apply("/", -level, slope))
        falling = where(less(slope, 0), compare(threshold, TIME), compare(level, _ZERO))
        return where(less(0, slope), compare(TIME, threshold), falling)

    def _floor(self, level: Expr, slope: Expr) -> Expr:
        # The nearest whole number is safe from rounding where the floor steps. A stop on the way
        # to the next step makes that one the nearest.
        self.cyclic = True
        nearest = floor(level + slope * TIME + sympy.S.Half)
        self.thresholds += [(nearest + way - level) / slope for way in (-_ON_THE_WAY, _ON_THE_WAY)]
        return nearest - self._test(less, level - nearest, slope)


def _chosen(condition: Expr, yes: tuple[Expr, Expr], no: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
    return where(condition, yes[0], no[0]), where(condition, yes[1], no[1])
