"""Texts of expressions that do not depend on users' names, by which the emitter orders terms."""

# mypy: disable-error-code="misc"

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.repr import ReprPrinter

from ssfw._core.model.symbolic import Expr


class RenamedTexts(ReprPrinter):
    """SymPy's `srepr` of an expression, once its symbols have been given their `names`.

    The bounds of a rate law share most of their parts. `xreplace` and `srepr` would visit a part
    once for each way to it, which takes seconds, so here each is renamed and printed only once.
    """

    def __init__(self, names: Mapping[Expr, str]) -> None:
        super().__init__({"order": "none"})
        self._names = names
        self._renamed: dict[Expr, Expr] = {}
        self._printed: dict[Expr, str] = {}

    def of(self, expression: Expr) -> str:
        return self._print(self._rename(expression))

    def _rename(self, part: Expr) -> Expr:
        if part.is_Symbol:
            return sympy.Symbol(self._names.get(part, part.name))
        if part.args and part not in self._renamed:
            self._renamed[part] = part.func(*map(self._rename, part.args))
        return self._renamed.get(part, part)

    def _print(self, part: Any, **settings: Any) -> str:
        if not isinstance(part, sympy.Basic):
            return str(super()._print(part, **settings))
        if part not in self._printed:
            self._printed[part] = super()._print(part, **settings)
        return self._printed[part]
