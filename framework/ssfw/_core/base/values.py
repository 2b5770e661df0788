"""Read the numbers and lists that users give, as text or as Python values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ssfw._core.errors import InputError, quote


def read_number(value: Any, *, whole: bool = False) -> Any:
    """Read a finite number.

    Args:
        value: A number, or text such as `0.01`, `1e6` or `1/40`.
        whole: Whether it must be an integer.

    Returns:
        An int if `whole`, and otherwise a float.

    Raises:
        InputError: It is no such number.
    """
    try:
        above, slash, below = str(value).partition("/")
        number = float(above) / float(below) if slash else float(above)
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise InputError(f"{quote(value)} is not a {'whole' if whole else 'finite'} number")
    return int(number) if whole else number


def read_positive(value: Any, *, whole: bool = False) -> Any:
    """As `read_number`, for a number that must be above 0."""
    if (number := read_number(value, whole=whole)) <= 0:
        raise InputError(f"it must be above 0, not {value}")
    return number


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside parentheses."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def listed(given: Any) -> list[Any]:
    """Flatten `given`, which is None, one item or several, to a list. Text is split at commas."""
    if given is None:
        return []
    if isinstance(given, str):
        return split_list(given) or [given]
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        return [item for part in given for item in listed(part)]
    return [given]
