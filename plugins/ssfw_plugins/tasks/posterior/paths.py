"""Paths that follow the data, for draws of the parameters. A filter gives them, for any sampler."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs, streams
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.particle_filter.filter import Filter, Schedule
from ssfw_plugins._lib.particle_filter.tuning import Tuner

_VARIANCE, _DEGENERATE = 0.5, 8.0  # of the log likelihood
_BLURS = (0, 1 / 30, 1 / 10, 1 / 3)  # over the data's deviation
_AFFORDABLE = 2e-4  # the work of a particle that need not leap
_FEWEST, _FREE_PATHS = 20, 256
_MOST_FAILURES = 0.025  # past this share, the paths that ended are not typical


@dataclass(frozen=True)
class Paths:
    """Each array is [draw, row, item]."""

    states: sdk.Array
    values: sdk.Array
    """What the columns measure."""
    noises: list[list[sdk.Noise]]
    """As [draw][column]."""

    def observations(self, rng: np.random.Generator, repeats: int) -> sdk.Array:
        """With noise, each draw so many times. A value that the noise refuses gives NaN."""
        found = np.full((len(self.values), repeats, *self.values.shape[1:]), math.nan)
        for own, values, noises in zip(found, self.values, self.noises, strict=True):
            for column, noise in enumerate(noises):
                with suppress(ValueError):
                    own[..., column] = noise.observe(np.tile(values[:, column], (repeats, 1)), rng)
        return found.reshape(-1, *self.values.shape[1:])


class PathDrawer:
    """It spends about `work` nominal seconds on a set of paths for all the groups."""

    def __init__(
        self, question: sdk.Inference, draws: Mapping[str, sdk.Array], seed: int, work: float
    ) -> None:
        self.question, self._draws, self._seed, self._work = question, draws, seed, work
        self._batch = sdk.Batch(seed, 0, 1, stream=(streams.POSTERIOR_PATHS,))
        self._tuning = 0.0  # the work that it has taken
        self.rng = self._batch.generator()
        self._filter = Filter(question, sdk.resolve("simulator", None, question))
        self.parts = self._filter.parts
        self._size = min(map(len, draws.values()))
        self._count = int(np.clip(self._size // 10, 2 * _FEWEST, 200))

        # The means could lie between two modes.
        table = np.array([each[: self._size] for each in draws.values()])
        scaled = (table.T - np.median(table, axis=1)) / (table.std(axis=1) + 1e-300)
        centre = self._pick(int(np.square(scaled).sum(axis=1).argmin()))
        guided = self._filter.exact and self._filter.can_guide and not question.snapshots
        options = {"particles": None, "proposal": "guided" if guided else "auto", "leap": None}
        tuner = Tuner(self._filter, options, seed, self._each)
        probe = tuner.probe(centre, _AFFORDABLE)
        self._setting, self.blur = replace(probe.setting, particles=1), 0.0
        if question.snapshots:
            return
        variance, scale = _VARIANCE * len(self.parts), data_scale(question)
        for share in _BLURS:
            self.blur = share * scale
            tuned = tuner.tune(centre, probe, variance, work / self._count, self.blur**2)
            self._setting = tuned.setting
            if tuned.variance < _DEGENERATE * len(self.parts):
                break

    def without(self, cells: Any) -> PathDrawer:
        """For the data less these cells."""
        question = replace(self.question, values=np.where(cells, math.nan, self.question.values))
        return PathDrawer(question, self._draws, self._seed, self._work)

    def draw(self, part: int, schedule: Schedule) -> Paths | None:
        """None if too many of them fail, or are too long."""
        follows = not np.isnan(schedule.values).all()
        setting = self._setting
        if not follows:
            setting = replace(setting, particles=1, most_events=20 * setting.most_events)
        found, tried, work = [], 0, 2 * self._work / len(self.parts)
        count = self._count if follows else _FREE_PATHS
        while tried < count and work > (0 if tried >= _FEWEST else -self._work):
            unknowns, key = self._pick(self.rng.integers(self._size)), self.rng.integers(2**62)
            tried += 1
            # Where all the weights vanish by chance, another run is as good.
            for again in range(4 if follows else 1):
                run = self._filter.run(
                    part, self._batch, int(key) + again, unknowns, setting,
                    schedule=schedule, blur=self.blur**2, paths=True,
                )  # fmt: skip
                work -= run.work + costs.FILTER_RUN
                if run.vanished_at < 0:
                    found.append((unknowns, run.path))
                if run.vanished_at < 0 or run.vanished_at > schedule.last_seen >= 0:
                    break
        if len(found) < max(_FEWEST, (1 - _MOST_FAILURES) * tried - 1):
            return None
        return self._observed(self.parts[part], found)

    def _observed(self, part: sdk.Inference, found: list[tuple[dict[str, float], Any]]) -> Paths:
        model, states = part.model, np.array([path for _, path in found])
        settings = [{**model.parameters, **unknowns} for unknowns, _ in found]
        symbols = model.symbols([*model.parameters, *model.variables])
        parameters = [np.array([[each[name]] for each in settings]) for name in model.parameters]
        values = sdk.vectorize([*part.observables.values()], symbols)(
            *parameters, *states.transpose(2, 0, 1)
        )
        noises = [[part.noise.of(name).at(each) for name in part.observables] for each in settings]
        return Paths(states, np.stack([each + 0 * states[..., 0] for each in values], -1), noises)

    def _pick(self, index: Any) -> dict[str, float]:
        return {name: float(each[index]) for name, each in self._draws.items()}

    def _each(self, work: Callable[[sdk.Batch], Any], count: int) -> list[Any]:
        found = []
        for index in range(count):
            found.append(work(replace(self._batch, first=index)))
            self._tuning += sum(run.work for run in found[-1])
            if self._tuning > 2 * self._work:
                raise ssfw.Declined("paths that follow these data would take too long")
        return found
