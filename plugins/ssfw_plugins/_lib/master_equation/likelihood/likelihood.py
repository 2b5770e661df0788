"""The log-likelihood at many points, each in boxes that are wide enough for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.likelihood.series import Series
from ssfw_plugins._lib.master_equation.likelihood.snapshots import Cells, Snapshots
from ssfw_plugins._lib.master_equation.likelihood.steps import Limits, Outcome
from ssfw_plugins._lib.master_equation.likelihood.system import System, tracked_species
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge

Levels = tuple[int, ...]
"""How often each face of the boxes has been moved out: the lower faces, and then the upper."""

TOO_LARGE = "the master equation has too many states, or is too stiff"
_MAX_CONDITIONS, _MAX_LEVEL = 2000, 60
_SEARCHED_IN_A_SECOND, _MAX_SEARCHED, _KEPT_SEARCHED = 300_000, 2_000_000, 3_000_000  # states
_CAUTION = 10  # the error is taken as so many times the last change
_AT_ONCE = 2**19  # numbers


@dataclass(frozen=True)
class Effort:
    """Boxes begin at `levels`, and grow until the log-likelihood is within `tolerance`.

    They stop growing where one try would take more than `most_work` nominal seconds, and where
    the log-likelihood is bound to stay below `floor`.
    """

    tolerance: float
    most_work: float
    levels: Levels = ()
    floor: float = -math.inf


@dataclass(frozen=True)
class Evaluated:
    """For each point. One that was given up has the figures of its last whole try."""

    logs: sdk.Array
    errors: sdk.Array
    work: sdk.Array
    levels: Indices
    """Where the boxes had best begin, as [point, face]."""
    unlikeliest: Indices


class Likelihood:
    """It keeps the layouts that it has made, but no answer depends on which those are."""

    def __init__(self, question: sdk.Inference, max_states: int = 200_000) -> None:
        assert isinstance(question.model, ssfw.ReactionModel)
        if irregular := question.model.irregularity():
            raise ssfw.Declined(irregular)
        sharing: dict[Any, list[int]] = {}
        for number, group in enumerate(question.groups):
            own = number if question.snapshots else None
            sharing.setdefault((own, *group.conditions.items()), []).append(number)
        if len(sharing) > _MAX_CONDITIONS:
            raise TooLarge(f"the data have more than {_MAX_CONDITIONS:,} distinct conditions")
        parts, cohorts = question.parts(), [*sharing.values()] or [[0]]
        ends = np.cumsum([0, *(len(part.times) for part in parts)])
        self._rows = [np.concatenate([np.arange(ends[n], ends[n + 1]) for n in c]) for c in cohorts]
        self._cohorts = [[parts[number] for number in cohort] for cohort in cohorts]
        self.species = tracked_species([cohort[0] for cohort in self._cohorts])
        self._systems = []
        for cohort in self._cohorts:
            sdk.check_time()
            self._systems.append(System(cohort[0], self.species, max_states))
        self._cells = [Cells(system) for system in self._systems if question.snapshots]
        self._layouts: dict[Levels, Sequence[Series | Snapshots]] = {}
        self._too_large: dict[Levels, int] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_layouts": {}}

    def __call__(self, points: sdk.Array, effort: Effort, batch: sdk.Batch) -> Evaluated:
        """`points` are values of the unknowns, as [point, unknown]."""
        count, faces = len(points), 2 * len(self.species)
        levels = np.tile(effort.levels or (0,) * faces, (count, 1))
        found = Evaluated(
            np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count), levels.copy(),
            np.zeros(count, np.int64),
        )  # fmt: skip
        pending, grown = np.ones(count, bool), np.zeros((count, faces), bool)
        limits = Limits(min(effort.tolerance**3, 1e-6), effort.most_work, batch.stop.flag)
        while pending.any():
            lowest = levels[pending][levels[pending].sum(axis=1).argmin()]
            rows = np.flatnonzero(pending & (levels == lowest).all(axis=1))
            pending[rows] = False
            if layouts := self.layouts(tuple(lowest.tolist()), effort.most_work):
                outcome = self._try(layouts, points[rows], limits)
                batch.report(0)
                grown[rows] = _judge(found, rows, outcome, lowest, grown[rows], effort)
                pending[rows] = grown[rows].any(axis=1)
                levels[rows] += grown[rows]
        return found

    def layouts(self, levels: Levels, most_work: float) -> Sequence[Any]:
        """One for each condition, or none if they are too large for that much work."""
        # A layout serves many tries if they are quick. A slow try may be the only one.
        once = _SEARCHED_IN_A_SECOND * max(most_work, 1)
        limit = int(min(most_work / costs.SEARCHED_STATE, once, _MAX_SEARCHED))
        if limit <= self._too_large.get(levels, 0) or max(levels) > _MAX_LEVEL:
            return ()
        if not (found := self._layouts.get(levels)):
            try:
                found = self._lay_out(np.reshape(levels, (2, -1)), limit)
            except TooLarge:
                self._too_large[levels] = limit
                return ()
            kept = [*self._layouts.items(), (levels, found)]
            while kept[1:] and sum(_searched(each) for _, each in kept) > _KEPT_SEARCHED:
                kept.remove(max(kept[:-1], key=lambda each: _searched(each[1])))
            self._layouts = dict(kept)
        return found if _searched(found) <= limit else ()

    def _lay_out(self, levels: Indices, limit: int) -> list[Series | Snapshots]:
        found: list[Series | Snapshots] = []
        for number, system in enumerate(self._systems):
            sdk.check_time()
            left = limit - _searched(found)
            if self._cells:
                found.append(Snapshots(system, self._cells[number], levels, left))
            else:
                found.append(Series(system, self._cohorts[number], levels, left))
        return found

    def _try(self, layouts: Sequence[Any], points: sdk.Array, limits: Limits) -> Outcome:
        count = len(points)
        total = Outcome(
            np.zeros(count), np.zeros((count, 2 * len(self.species) + 1)),
            np.full(count, costs.LIKELIHOOD_CALL * len(layouts)), np.zeros(count, np.int64),
        )  # fmt: skip
        for layout, rows in zip(layouts, self._rows, strict=True):
            stride = max(_AT_ONCE // layout.size, 1)
            for first in range(0, count, stride):
                sdk.check_time()
                own = slice(first, first + stride)
                outcome = layout(points[own], limits)
                total.logs[own] += outcome.logs
                total.leaks[own] += np.minimum(outcome.leaks, 1e100)
                total.work[own] += outcome.work
                impossible = outcome.logs == -np.inf
                total.unlikeliest[own][impossible] = rows[outcome.unlikeliest[impossible]]
        return total


def _searched(layouts: Sequence[Series | Snapshots]) -> int:
    return sum(layout.searched for layout in layouts)


def _judge(
    found: Evaluated, rows: Indices, outcome: Outcome, levels: Indices, grown: Any, effort: Effort
) -> Any:
    """Record a try. Returns the faces to move out next, given those that were `grown` for it.

    What leaks out could add no more than a bound. But most of it never comes back to fit the
    data, so it is also enough that moving out every face that leaks has changed nothing.
    """
    leaks = outcome.leaks
    whole, bounds = outcome.work < np.inf, leaks.sum(axis=1)
    leaking = leaks[:, :-1] > effort.tolerance / leaks.shape[1]
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(
            outcome.logs - found.logs[rows], nan=np.inf, posinf=np.inf, neginf=-np.inf
        )
        hopeless = outcome.logs + np.where(bounds < 1, 1, 3 * np.maximum(gains, 0)) < effort.floor
    changes = np.where((leaking & ~grown).any(axis=1), np.inf, _CAUTION * np.abs(gains))
    changes += leaks[:, -1]
    errors = np.minimum(bounds, changes)
    for name, values in vars(outcome).items():
        if name != "leaks":
            getattr(found, name)[rows[whole]] = values[whole]
    found.errors[rows[whole]] = errors[whole]
    alone = (bounds <= effort.tolerance) | (changes > effort.tolerance)
    found.levels[rows[whole & alone]] = levels
    return leaking & (whole & (errors > effort.tolerance) & ~hopeless)[:, None]
