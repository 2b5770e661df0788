"""Variance estimates for draws that arrive in chunks."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.question import read_series
from ssfw_plugins.tasks.variance.recorded import RecordedChains
from ssfw_plugins.tasks.variance.tracker import VarianceTracker


class Stream:
    """The state behind `ssfw.VarianceStream`. By default it takes the first online method."""

    def __init__(self, method: Any, names: Sequence[str]) -> None:
        model = RecordedChains([("stream", sdk.Table(tuple(names), [np.zeros((0, len(names)))]))])
        self.question = read_series(model, model.quantities(list(names)), (), None)
        able = () if method else sdk.applicable("variance", self.question)
        online = (each.record for each in able if getattr(each.record, "online", False))
        self._method = sdk.resolve("variance", method or next(online, None), self.question)
        self._tracker = VarianceTracker(self._method, self.question)
        self._seconds = 0.0

    def feed(self, draws: Any, chain: int = 0) -> None:
        """Take the next draws of a chain, as [draw] or [draw, column]."""
        began, count = time.perf_counter(), len(self.question.observables)
        values = np.asarray(draws, float)
        values = values.reshape(-1, 1) if values.ndim < 2 and count == 1 else np.atleast_2d(values)
        if values.shape[1:] != (count,):
            raise ssfw.InputError(
                f"a chunk has {count} columns, unlike one of shape {values.shape}"
            )
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise ssfw.InputError(
                f"row {row + 1}, column {column + 1} of the chunk is {values[row, column]}"
            )
        if values.size:
            self._tracker.feed(chain, values.T, values.T.copy())
        self._seconds += time.perf_counter() - began

    def rows(self) -> list[ssfw.Row]:
        method, options = self._method, self._method.resolved()
        return [
            replace(
                row, method=method.label, seconds=self._seconds, options={**options, **row.options}
            )
            for row in self._tracker.rows(sdk.Context(method, sdk.Budget(), math.inf))
        ]
