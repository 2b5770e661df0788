"""Chains from files or arrays, standing in for a model."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.clocks import COUNTERS, separated
from ssfw_plugins.tasks.variance.names import NAME, is_named, spelled_out
from ssfw_plugins.tasks.variance.weights import Weighting, choose_weighting


class RecordedChains(ssfw.Model):
    """Stands for the process behind some chains. Its variables are their columns."""

    kind = "data"

    def __init__(
        self, tables: Sequence[tuple[str, sdk.Table]], weighting: Weighting | None = None
    ) -> None:
        self.tables, self.weighting = tables, weighting
        names = dict.fromkeys(name for _, table in tables for name in table.names)
        self.columns = {
            name if re.fullmatch(NAME, name) else f"_column{index}_": name
            for index, name in enumerate(names)
        }
        """The name of each variable's column, which can be any text."""
        title = f"{tables[0][0]} and {len(tables) - 1} more" if tables[1:] else tables[0][0]
        texts = dict.fromkeys(text for _, table in tables for text in table.notes)
        notes = [t if isinstance(t, ssfw.Diagnostic) else sdk.note("data-read", t) for t in texts]
        super().__init__(state=dict.fromkeys(self.columns, 0), name=title, notes=notes)
        if all(os.path.isfile(name) for name, _ in tables):
            self.origin = {"files": [name for name, _ in tables]}

    def check_initial(self) -> None:
        """Do nothing, as recorded chains have no initial state to check."""

    def influences(self, expression: sdk.Expr) -> frozenset[str]:
        return frozenset(symbol.name for symbol in expression.free_symbols)

    def quantities(self, of: Any) -> dict[str, sdk.Expr]:
        """The quantities of `--of`: a column's exact name, or else an expression in the columns."""
        symbols = {name: self.symbol(variable) for variable, name in self.columns.items()}
        variables, found = {name: variable for variable, name in self.columns.items()}, {}
        for given in [of] if isinstance(of, str) else of or ():
            with sdk.located(f"--of {sdk.quote(given)}"):
                spellings = str(given), unicodedata.normalize("NFKC", str(given))  # as headers are
                if name := next(filter(symbols.__contains__, spellings), None):
                    found[str(given)] = symbols[name]
                else:
                    found |= spelled_out(str(given), variables, self.expression)
        table = self.tables[0][1]
        wanted = [name for name in table.names if not _is_label(table, name)] or table.names
        return found or {name: symbols[name] for name in wanted}

    def chains(self, question: sdk.Series) -> list[tuple[sdk.Array, sdk.Array | None]]:
        """Each chain after the burn-in as [variable, row], with its rows' weights if any."""
        names = [self.columns[variable] for variable in question.relevant_variables()]
        chains: list[tuple[sdk.Array, sdk.Array | None]] = []
        for place, whole in self.tables:
            with sdk.located(place):
                for name in sorted({*names} - {*whole.names}):
                    raise ssfw.InputError(
                        f"it lacks the column {sdk.quote(name)}; pick others with --of"
                    )
                weights: Sequence[sdk.Array | None] = [None] * len(whole.chains)
                if self.weighting:
                    table, weights = self.weighting.after_burn_in(whole, question)
                else:
                    table = whole.after([int(question.start(len(c))) for c in whole.chains])
                if not all(map(len, table.chains)):
                    raise ssfw.InputError("--burn-in leaves a chain with no draws; drop fewer")
                by_chain = zip(*map(table.column, names), strict=True)
                chains += [
                    (parts[0][None] if len(parts) == 1 else np.stack(parts), own)
                    for parts, own in zip(by_chain, weights, strict=True)
                ]
        return chains


def read_chains(sources: Any, *, of: Any, weights: Any, axes: Any) -> RecordedChains:
    """Chains from files or arrays, with their replicates apart and their weights found."""
    tables = []
    for place, table in sdk.read_tables(sources, axes):
        with sdk.located(place):
            tables.append((place, separated(table, lambda name: is_named(name, of))))
    weighting, notes = choose_weighting(tables, weights, of)
    place, first = tables[0]
    known = {*first.names}
    for other, table in tables[1:] if not of else ():
        if extra := [n for n in table.names if n not in known and not _is_label(table, n)]:
            listed = ", ".join(extra[:12])
            notes.append(f"{other} has columns that {place} lacks, left out: {listed}")
    labels = first.labels | ({weighting.column} if weighting else set())
    tables[0] = place, replace(first, labels=labels, notes=(*first.notes, *notes))
    return RecordedChains(tables, weighting)


def _is_label(table: sdk.Table, name: str) -> bool:
    """Whether a column is text, or a counter that only rises: evenly, or with a name like time."""
    if name in table.labels:
        return True
    steps = np.diff(table.chains[0][:1000, table.names.index(name)])
    if len(table.names) == 1 or not steps.size or not (steps > 0).all():
        return False
    even = steps.size > 2 and np.ptp(steps) < 1e-3 * steps[0]
    return name.lower().strip(".") in COUNTERS or bool(even)
