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
from ssfw_plugins._lib.master_equation.intervals import BoxResult, KernelLimits
from ssfw_plugins._lib.master_equation.observed import ObservedNetwork, tracked_species
from ssfw_plugins._lib.master_equation.snapshots import DistinctRows, SnapshotLikelihood
from ssfw_plugins._lib.master_equation.space import Indices, TooLarge
from ssfw_plugins._lib.master_equation.time_series import SeriesLikelihood

Levels = tuple[int, ...]
"""How often each face of the boxes has been moved out: the lower faces, and then the upper."""
Layout = SeriesLikelihood | SnapshotLikelihood
"""The likelihood of the data under one condition, on fixed boxes."""

TOO_LARGE = "the master equation has too many states, or is too stiff"
_MAX_CONDITIONS = 2000  # each needs formulas and regions of its own
_MAX_LEVEL = 60  # the margins have then grown by 1e13, so a face that still leaks always will
_SEARCHED_IN_A_SECOND = 300_000  # states, with the work of laying them out
_MAX_SEARCHED = 2_000_000  # states, for one set of layouts; this bounds the memory
_MAX_CACHED = 3_000_000  # states, for all the layouts that are kept
_SAFETY_FACTOR = 10  # the error is taken as so many times the last change
_FLOATS_AT_ONCE = 2**19  # in one call of a layout, which bounds its memory


@dataclass(frozen=True)
class Effort:
    """Boxes begin at `levels`, and grow until the log-likelihood is within `tolerance`.

    They stop growing where one attempt would take more than `most_work` nominal seconds, and where
    the log-likelihood is bound to stay below `floor`. Checkpoints hold these fields by name.
    """

    tolerance: float
    most_work: float
    levels: Levels = ()
    floor: float = -math.inf


@dataclass(frozen=True)
class Evaluated:
    """Each point's log-likelihood, with its error and work, from its last complete attempt."""

    logs: sdk.Array
    errors: sdk.Array
    work: sdk.Array
    levels: Indices
    """Where the boxes had best begin, as [point, face]."""
    unlikeliest: Indices


class Likelihood:
    """The likelihood of a question's data. No answer depends on which layouts it has cached."""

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
        self._networks = []
        for cohort in self._cohorts:
            sdk.check_time()
            self._networks.append(ObservedNetwork(cohort[0], self.species, max_states))
        self._cells = [DistinctRows(network) for network in self._networks if question.snapshots]
        self._layouts: dict[Levels, Sequence[Layout]] = {}
        self._too_large: dict[Levels, int] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_layouts": {}}

    def __call__(self, points: sdk.Array, effort: Effort, batch: sdk.Batch) -> Evaluated:
        """Evaluate it at `points`, which are values of the unknowns as [point, unknown]."""
        count, faces = len(points), 2 * len(self.species)
        levels = np.tile(effort.levels or (0,) * faces, (count, 1))
        found = Evaluated(
            np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count), levels.copy(),
            np.zeros(count, np.int64),
        )  # fmt: skip
        pending, grown = np.ones(count, bool), np.zeros((count, faces), bool)
        limits = KernelLimits(min(effort.tolerance**3, 1e-6), effort.most_work, batch.stop.flag)
        while pending.any():
            lowest = levels[pending][levels[pending].sum(axis=1).argmin()]
            rows = np.flatnonzero(pending & (levels == lowest).all(axis=1))
            pending[rows] = False
            if layouts := self.layouts(tuple(lowest.tolist()), effort.most_work):
                outcome = self._evaluate(layouts, points[rows], limits)
                batch.report(0)
                grown[rows] = _record_attempt(found, rows, outcome, lowest, grown[rows], effort)
                pending[rows] = grown[rows].any(axis=1)
                levels[rows] += grown[rows]
        return found

    def layouts(self, levels: Levels, most_work: float) -> Sequence[Any]:
        """A layout for each condition, or none if they are too large for that much work."""
        # Quick evaluations share the cost of a layout, but a slow one may be the only one.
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
            while kept[1:] and sum(_searched(each) for _, each in kept) > _MAX_CACHED:
                kept.remove(max(kept[:-1], key=lambda each: _searched(each[1])))
            self._layouts = dict(kept)
        return found if _searched(found) <= limit else ()

    def _lay_out(self, levels: Indices, limit: int) -> list[Layout]:
        found: list[Layout] = []
        for number, network in enumerate(self._networks):
            sdk.check_time()
            left = limit - _searched(found)
            if self._cells:
                found.append(SnapshotLikelihood(network, self._cells[number], levels, left))
            else:
                found.append(SeriesLikelihood(network, self._cohorts[number], levels, left))
        return found

    def _evaluate(
        self, layouts: Sequence[Any], points: sdk.Array, limits: KernelLimits
    ) -> BoxResult:
        """One attempt at these points, summed over the conditions."""
        count = len(points)
        total = BoxResult(
            np.zeros(count), np.zeros((count, 2 * len(self.species) + 1)),
            np.full(count, costs.LIKELIHOOD_CALL * len(layouts)), np.zeros(count, np.int64),
        )  # fmt: skip
        for layout, rows in zip(layouts, self._rows, strict=True):
            stride = max(_FLOATS_AT_ONCE // layout.size, 1)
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


def _searched(layouts: Sequence[Layout]) -> int:
    return sum(layout.searched for layout in layouts)


def _record_attempt(
    found: Evaluated, rows: Indices, outcome: BoxResult, levels: Indices, grown: Any, effort: Effort
) -> Any:
    """Enter an attempt in `found`, and return the faces to move out next, as [point, face].

    `grown` are those that were moved out for it. The leaks bound what the likelihood lacks. But
    most of what leaks never comes back to fit the data, so it is also enough that moving out every
    face that leaks has changed nothing.
    """
    leaks = outcome.leaks
    whole, bounds = outcome.work < np.inf, leaks.sum(axis=1)
    leaking = leaks[:, :-1] > effort.tolerance / leaks.shape[1]
    with np.errstate(invalid="ignore"):
        gains = outcome.logs - found.logs[rows]
        gains[np.isnan(gains)] = np.inf
        negligible = outcome.logs + np.where(bounds < 1, 1, 3 * np.maximum(gains, 0)) < effort.floor
    changes = np.where((leaking & ~grown).any(axis=1), np.inf, _SAFETY_FACTOR * np.abs(gains))
    changes += leaks[:, -1]
    errors = np.minimum(bounds, changes)
    for name, values in vars(outcome).items():
        if name != "leaks":
            getattr(found, name)[rows[whole]] = values[whole]
    found.errors[rows[whole]] = errors[whole]
    alone = (bounds <= effort.tolerance) | (changes > effort.tolerance)
    found.levels[rows[whole & alone]] = levels
    return leaking & (whole & (errors > effort.tolerance) & ~negligible)[:, None]
