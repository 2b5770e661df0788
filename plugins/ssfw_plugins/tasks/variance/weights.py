"""Rows that count unequally: by a column of weights, or by how long each holds.

The running sum of the weights is a clock, and the series is a step function of it. Its averages
over equal spans of that clock are an ordinary series with the weighted mean as its mean, so every
method gives the error of that mean, with the noise of the weights in it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance import clocks
from ssfw_plugins.tasks.variance.names import is_named

_WEIGHTS = re.compile(r"(n|num|no)?[ ._-]?(weights?|multiplicity|repeats)")
_LIKE_WEIGHTS = re.compile(r"weight|multiplicit|repeat|(^|[ ._-])(wts?|freq|frequency|n_?reps?)$")
_COBAYA_COLUMN = "minuslogpost"  # it marks that sampler's files, whose weights need not be whole
# numbers, or 128 MB; past these, repeat counts are treated as other weights are
_MOST_REPEATED = 2**24
_UNDO = "--weights none counts each row once"
Tables = Sequence[tuple[str, sdk.Table]]
Weighted = Sequence[tuple[sdk.Array, sdk.Array, sdk.Array]]
"""For each chain: its levels and states as [column, row], and the rows' weights."""


@dataclass(frozen=True)
class Weighting:
    """The column of weights, or if it is `timed`, of the times from which each row holds."""

    column: str
    timed: bool = False

    def after_burn_in(
        self, table: sdk.Table, question: sdk.Series
    ) -> tuple[sdk.Table, list[sdk.Array]]:
        """The rows that are left, and their weights. A percentage is one of the whole weight."""
        counts, cuts = [], []
        for chain in table.chains:
            count, cut = int(question.dropped), 0.0
            if question.share:
                values = chain[:, table.names.index(self.column)]
                usable = np.nan_to_num(self._weights(values), posinf=0, neginf=0).clip(0)
                ends = np.append(0, usable.cumsum())
                start = question.share * ends[-1]
                start = start // 1 if not self.timed and _are_counts(usable) else start
                count = min(int(np.searchsorted(ends, start, side="right")), len(chain)) - 1
                cut = start - ends[count]
            counts.append(count)
            cuts.append(cut)
        table = table.after(counts)
        found = [*map(self._weights, table.column(self.column))]
        for number, (weights, cut) in enumerate(zip(found, cuts, strict=True)):
            if (weights < 0).any():
                row = int((weights < 0).argmax())
                fault = f"the weight {weights[row]:g} is negative; give weights, not their logs"
                if self.timed:
                    row, fault = row + 1, "it runs backwards; sort the rows by time"
                raise ssfw.InputError(f"{table.place(number, row, self.column)}: {fault}")
            weights[:1] -= cut
            if weights.size and not weights.any():
                place = table.place(number, 0, self.column)
                raise ssfw.InputError(f"{place}: no row from here on has any weight; {_UNDO}")
        return table, found

    def _weights(self, values: sdk.Array) -> sdk.Array:
        with np.errstate(invalid="ignore"):
            return np.diff(values, append=values[-1:]) if self.timed else values.copy()


def choose_weighting(tables: Tables, given: Any, of: Any) -> tuple[Weighting | None, list[str]]:
    """The weighting that `--weights` names or the columns suggest, and notes on the choice."""
    notes: list[str] = []
    if given is None:
        weighting = _by_counts(tables, of, notes) or _by_times(tables, notes)
    elif not isinstance(given, str):
        raise ssfw.InputError("--weights takes the name of a column; add the weights to the data")
    elif given.lower() == "none" and given not in tables[0][1].names:
        weighting = None
    else:
        weighting = Weighting(given, timed=given == clocks.time_column(tables[0][1]))
    for place, table in tables:
        if weighting and weighting.column not in table.names:
            with sdk.located(f"{place}: --weights"):
                raise sdk.unknown("column", weighting.column, [*table.names, "none"])
    return weighting, notes


def _by_counts(tables: Tables, of: Any, notes: list[str]) -> Weighting | None:
    """The weighting by a column of repeat counts. Any other "weight" could be a parameter."""
    for _, table in tables:
        for name in (name for name in table.names if _LIKE_WEIGHTS.search(name.lower())):
            values = np.concatenate([chain[:, table.names.index(name)] for chain in table.chains])
            values = values[np.isfinite(values)]
            if len(table.names) == 1 or not values.size or values.min() < 0:
                continue
            counts = _are_counts(values) and values.min() <= 1
            sure = _WEIGHTS.fullmatch(name.lower())
            if not (sure or counts):
                continue
            if sure and (counts or _COBAYA_COLUMN in table.names) and not is_named(name, of):
                notes.append(f"each row is weighted by the column {sdk.quote(name)}; {_UNDO}")
                return Weighting(name)
            cause = f"the column {sdk.quote(name)} is not used as the rows' weights"
            advice = f"say --weights {name} if it holds them, or --weights none"
            notes.append(sdk.warning("data-doubt", cause, advice))
            return None
    return None


def _by_times(tables: Tables, notes: list[str]) -> Weighting | None:
    """The weighting by holding times, if a column of times has uneven steps."""
    for _, table in tables:
        if not (clock := clocks.time_column(table)) or clocks.is_even(table, clock):
            continue
        uneven = f"the column {sdk.quote(clock)} has uneven steps"
        counter = clocks.draw_counter(table)
        if counter and clocks.is_even(table, counter):  # a sampler's log of its own running time
            notes.append(
                f"{uneven}, but {sdk.quote(counter)} counts draws, so each row counts once; "
                f"--weights {sdk.quote(clock)} weights each by how long it holds"
            )
            return None
        notes.append(
            f"{uneven}, so each row is weighted by how long it holds until the next, and the "
            f"asymptotic variance is for one unit of that column (a day, for dates); {_UNDO}"
        )
        return Weighting(clock, timed=True)
    return None


def _are_counts(weights: sdk.Array) -> bool:
    return not (weights % 1).any()


def evenly(chains: Weighted, *, timed: bool) -> tuple[list[Any], float]:
    """Chains of draws that count equally, as `Tracker.feed` takes them, and their interval."""
    total, rows = (sum(f(w) for *_, w in chains) for f in (np.sum, np.count_nonzero))
    counts = not timed and all(_are_counts(weights) for *_, weights in chains)
    if counts and total * len(chains[0][1]) <= _MOST_REPEATED:
        return [
            (levels.repeat(w.astype(int), axis=1), states.repeat(w.astype(int), axis=1), None)
            for levels, states, w in chains
        ], 1.0
    interval = float(total / rows)
    # Other weights have no unit, so their variance is for one row.
    return [_averaged(*chain, interval) for chain in chains], interval if timed or counts else 1.0


def _averaged(
    levels: sdk.Array, states: sdk.Array, weights: sdk.Array, interval: float
) -> tuple[sdk.Array, sdk.Array, sdk.Array]:
    """A chain's levels and states at equal steps of the summed weights, and the means between."""
    ends = np.append(0, (weights / interval).cumsum())
    edges = np.linspace(0, ends[-1], max(round(ends[-1]), 1) + 1)
    held = np.searchsorted(ends, edges[:-1], side="right") - 1
    first = levels[:, held[:1]]  # sums of differences from it keep their digits
    sums = np.pad(((levels - first) * (weights / interval)).cumsum(axis=1), ((0, 0), (1, 0)))
    means = first + np.diff([np.interp(edges, ends, each) for each in sums]) / edges[1]
    # Within one row the mean is that row's value exactly, so a stuck chain is seen to be.
    within = ends[held + 1] >= edges[1:]
    return levels[:, held], states[:, held], np.where(within, levels[:, held], means)


def weighted_sd(chains: Weighted) -> list[float]:
    """The weighted standard deviation of each quantity, scaled against overflow."""
    levels = np.concatenate([chain[0] for chain in chains], axis=1)
    fractions = np.concatenate([chain[2] for chain in chains])
    fractions = fractions / fractions.sum()
    shifted = levels - levels[:, :1]
    centred = shifted - (shifted @ fractions)[:, None]
    scale = np.abs(centred).max(axis=1, keepdims=True) + np.finfo(float).tiny
    return [*map(float, scale[:, 0] * np.sqrt(np.square(centred / scale) @ fractions))]
