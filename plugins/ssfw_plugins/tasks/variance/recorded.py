"""Chains from files or arrays, standing in for a model."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)?"  # of a model's variable
_COUNTERS = ("time", "t", "step", "index", "draw", "sample", "state", "iteration", "iter", "")


class Recorded(ssfw.Model):
    """Stands for the process behind some chains. Its variables are their columns."""

    kind = "data"

    def __init__(self, tables: Sequence[tuple[str, sdk.Table]]) -> None:
        self.tables = tables
        names = dict.fromkeys(name for _, table in tables for name in table.names)
        self.columns = {
            name if re.fullmatch(_NAME, name) else f"_column{index}_": name
            for index, name in enumerate(names)
        }
        """By variable: its column's name, which can be any text."""
        super().__init__(
            state=dict.fromkeys(self.columns, 0),
            name=tables[0][0] + f" and {len(tables) - 1} more" * (len(tables) > 1),
            notes=dict.fromkeys(note for _, table in tables for note in table.notes),
        )
        if all(os.path.isfile(name) for name, _ in tables):
            self.origin = {"files": [name for name, _ in tables]}

    def check_initial(self) -> None:
        """It has no start to check."""

    def influences(self, expression: sdk.Expr) -> frozenset[str]:
        return frozenset(symbol.name for symbol in expression.free_symbols)

    def quantities(self, of: Any) -> dict[str, sdk.Expr]:
        """A column's exact name comes first, and then an expression in the columns."""
        symbols = {name: self.symbol(variable) for variable, name in self.columns.items()}
        found = {}
        for given in [of] if isinstance(of, str) else of or ():
            for text in [str(given)] if str(given) in symbols else sdk.listed(given):
                with sdk.located(f"--of {sdk.quote(text)}"):
                    if text not in symbols and re.fullmatch(r"[\w.]+(\[.*\])?", text):
                        raise sdk.unknown("column", text, symbols)
                    found[text] = symbols[text] if text in symbols else self.expression(text)
        table = self.tables[0][1]
        wanted = [name for name in table.names if not _is_label(table, name)] or table.names
        return found or {name: symbols[name] for name in wanted}

    def chains(self, variables: Sequence[str]) -> list[sdk.Array]:
        """Each as [variable, draw]."""
        chains = []
        for place, table in self.tables:
            with sdk.located(place):
                names = [self.columns[variable] for variable in variables]
                for name in sorted({*names} - {*table.names}):
                    raise ssfw.InputError(
                        f"it lacks the column {sdk.quote(name)}; pick others with --of"
                    )
                by_chain = zip(*map(table.column, names), strict=True)
                chains += [
                    parts[0][None] if len(parts) == 1 else np.stack(parts) for parts in by_chain
                ]
        return chains


def _is_label(table: sdk.Table, name: str) -> bool:
    """Text, or a counter: a column that only rises, evenly or under a name such as `time`."""
    if name in table.labels:
        return True
    steps = np.diff(table.chains[0][:1000, table.names.index(name)])
    if len(table.names) == 1 or not steps.size or not (steps > 0).all():
        return False
    return name.lower().strip(".") in _COUNTERS or bool(
        np.ptp(steps) < 1e-3 * steps[0] and steps.size > 2
    )
