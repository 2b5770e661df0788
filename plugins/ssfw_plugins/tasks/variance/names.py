"""Columns whose names no expression could hold, such as `theta.1` and `b[1,2]`, in `--of`."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Mapping
from typing import Any

import ssfw
from ssfw import sdk

NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)?"  # of a model's variable
_ELEMENT = r"[^\W\d][\w.]*\[[^\]]*\]|[^\W\d]\w*(?:\.\w+)*\.\d+(?![\w.\[])"
_STAND_IN = r"_typed(\d+)_"


def is_named(column: str, of: Any) -> bool:
    """Whether `--of` mentions this column."""
    texts = [of] if isinstance(of, str) else of or ()
    return any(re.search(rf"(?<![\w.]){re.escape(column)}(?![\w.\[])", str(t)) for t in texts)


def spelled_out(
    given: str, variables: Mapping[str, str], parse: Callable[[str], sdk.Expr]
) -> dict[str, sdk.Expr]:
    """Each item of a list of expressions, by its text. `variables` has each column's variable."""
    odd = [n for n, variable in variables.items() if n != variable and n in given]
    odd = sorted((n for n in odd if not _is_arithmetic(n, variables)), key=len, reverse=True)
    # Exact names come first, so that one may hold anything.
    exact = [re.escape(name) + r"(?![\w.\[])" for name in odd]
    typed: list[str] = []

    def stand_in(match: re.Match[str]) -> str:
        typed.append(match[0])
        return f"_typed{len(typed) - 1}_"

    def variable(text: str) -> str:
        return variables[_column(text.strip("`"), variables)]

    found, columns = {}, {own: name for name, own in variables.items()}
    pattern = rf"`[^`]+`|(?<![\w.])(?:{'|'.join([*exact, _ELEMENT])})"
    for item in sdk.listed(re.sub(pattern, stand_in, given)):
        text = re.sub(_STAND_IN, lambda match: typed[int(match[1])], item)
        if text in variables or re.fullmatch(r"[\w.]+", item):
            source = variable(text)
        else:
            source = re.sub(_STAND_IN, lambda match: variable(typed[int(match[1])]), item)
        try:
            found[text] = parse(source)
        except ssfw.InputError as error:
            shown = re.sub(r"_column\d+_", lambda m: columns.get(m[0], m[0]), str(error))
            raise ssfw.InputError(shown) from None
    return found


def _column(text: str, columns: Mapping[str, str]) -> str:
    """The column that `text` names. Stan writes b.1.2 for b[1,2], so each finds the other."""

    def plain(name: str) -> str:
        return re.sub(r"[\[,]", ".", re.sub(r"[\s\]]", "", name))

    if text in columns:
        return text
    alike = [name for name in columns if plain(name) == plain(text)]
    if len(alike) != 1:
        raise sdk.unknown("column", text, columns)
    return alike[0]


def _is_arithmetic(name: str, columns: Container[str]) -> bool:
    """Whether a name reads as arithmetic, like 2, or a-b beside a and b, and needs backticks."""
    parts = re.split(r"[-+*/^,\s]+", name)
    return all(
        re.fullmatch(r"[\d.]*", part) or (part != name and part in columns) for part in parts
    )
