"""What kernels are built from, as plain Python. The compiler swaps each for one instruction or so.

These bodies say what each one means, and are what runs under `SSFW_INTERPRET=1`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
ROLE = "__ssfw_role__"
inf, nan = math.inf, math.nan


class PerModel:
    """Stands for a constant that is given when a kernel is built."""


def inlined(function: Function) -> Function:
    """Mark a kernel's `function`, to be compiled into each of its callers."""
    setattr(function, ROLE, "inlined")
    return function


def called(function: Function) -> Function:
    """Mark a long `function` with several callers, which Numba then compiles only once."""
    setattr(function, ROLE, "called")
    return function


def compact(function: Function) -> Function:
    """Mark a `function` that is never inlined, and whose loops are not unrolled or vectorised.

    A large kernel whose loops are short compiles many times sooner with these.
    """
    setattr(function, ROLE, "compact")
    return function


def generated(function: Function) -> Function:
    """Mark `function` as a declaration, which its namesake in the model's source replaces."""
    setattr(function, ROLE, "generated")
    return function


def per_model() -> Any:
    """For a module's constant, such as `SPECIES: int = per_model()`, that `build_kernel` sets.

    The compiler drops a branch whose condition is such a constant and false.
    """
    return PerModel()


def int64(value: float) -> int:
    """The integer part of `value`, rounded toward 0."""
    return np.asarray(value).astype(np.int64)[()]  # type: ignore[return-value]


def uint64(value: float) -> int:
    """`value` as a 64-bit word. Arithmetic on words wraps, and needs words on both sides."""
    return np.asarray(value).astype(np.uint64)[()]  # type: ignore[return-value]


def as_word(value: float) -> int:
    """The bits of the float `value`."""
    return np.float64(value).view(np.uint64)  # type: ignore[return-value]


def as_real(word: int) -> float:
    """The float with the bits of `word`."""
    return np.uint64(word).view(np.float64)


def select(condition: bool, yes: Value, no: Value) -> Value:
    """Choose between two values, with both evaluated and no branch.

    Args:
        condition: What decides.
        yes: The result if it is true.
        no: The result if it is false.
    """
    return yes if condition else no


def muladd(a: float, b: float, c: float) -> float:
    """Return a * b + c, rounded once where the processor can.

    Args:
        a: One factor.
        b: The other factor.
        c: The term to add.
    """
    return a * b + c


def tail(vector: Value, start: int) -> Value:
    """Return the last items of a vector. They are shared, and not copied.

    Args:
        vector: The vector.
        start: The index of the first item to keep.
    """
    return vector[start:]  # type: ignore[index, no-any-return]


def stopped(flag: Any) -> bool:
    """Whether another thread has set `flag`, which is a `Batch.stop.flag`."""
    return bool(flag[0])


def _from_math(function: Callable[[float], float], at_poles: float) -> Callable[[float], float]:
    def evaluate(x: float) -> float:
        try:
            return function(x)
        except (ValueError, OverflowError):
            return at_poles

    return evaluate


Elementary = Callable[[float], float]
floor: Elementary = np.floor
ceil: Elementary = np.ceil
sqrt: Elementary = np.sqrt
fabs: Elementary = np.fabs
sin: Elementary = np.sin
cos: Elementary = np.cos
tan: Elementary = np.tan
asin: Elementary = np.arcsin
acos: Elementary = np.arccos
atan: Elementary = np.arctan
sinh: Elementary = np.sinh
cosh: Elementary = np.cosh
tanh: Elementary = np.tanh
tgamma = _from_math(math.gamma, inf)
lgamma = _from_math(math.lgamma, inf)
