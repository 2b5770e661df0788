"""Latent paths given the data, for draws of the parameters. A filter gives them, for any sampler.

Each path is the lineage of one particle, from a run of the filter at one posterior draw. Where the
filter degenerates on the true noise, it takes normal noise with a larger variance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs, streams
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter
from ssfw_plugins._lib.particle_filter.runs import RowSchedule
from ssfw_plugins._lib.particle_filter.tuning import FilterTuner

_VARIANCE = 0.5  # of a group's log likelihood, at which a lineage is near an exact draw
_DEGENERATE_VARIANCE = 8.0  # past this one particle has nearly all the weight
_EXTRA_SDS = (0, 1 / 30, 1 / 10, 1 / 3)  # of the noise, over the data's; tried in turn
_EXACT_PARTICLE_WORK = 2e-4  # nominal seconds; a particle that costs less does not leap
_FEWEST_PATHS = 20  # for a band
_UNCONDITIONED_PATHS = 256  # they take one particle each, and so are cheap
_MOST_FAILURES = 0.025  # a band's tail; if more paths fail, those that ended are not typical


@dataclass(frozen=True)
class LatentPaths:
    """Latent paths, each for its own draw of the parameters. Each array is [draw, row, item]."""

    states: sdk.Array
    values: sdk.Array
    """What the columns measure."""
    noises: list[list[sdk.Noise]]
    """As [draw][column]."""

    def observations(self, rng: np.random.Generator, repeats: int) -> sdk.Array:
        """Simulate so many noisy data sets from each path. A value the noise refuses gives NaN."""
        found = np.full((len(self.values), repeats, *self.values.shape[1:]), math.nan)
        for own, values, noises in zip(found, self.values, self.noises, strict=True):
            for column, noise in enumerate(noises):
                with suppress(ValueError):
                    own[..., column] = noise.observe(np.tile(values[:, column], (repeats, 1)), rng)
        return found.reshape(-1, *self.values.shape[1:])


class PathDrawer:
    """Draws latent paths, with about `work` nominal seconds for a set for all the groups."""

    def __init__(
        self, question: sdk.Inference, draws: Mapping[str, sdk.Array], seed: int, work: float
    ) -> None:
        self.question, self._draws, self._seed, self._work = question, draws, seed, work
        self._batch = sdk.Batch(seed, 0, 1, stream=(streams.POSTERIOR_PATHS,))
        self._tuning = 0.0  # the work that it has taken
        self.rng = self._batch.generator()
        self._filter = ParticleFilter(question, sdk.resolve("simulator", None, question))
        self.parts = self._filter.parts
        self._size = min(map(len, draws.values()))
        self._count = int(np.clip(self._size // 10, 2 * _FEWEST_PATHS, 200))

        # Tune at the draw nearest the medians, as the means could lie between two modes.
        table = np.array([each[: self._size] for each in draws.values()])
        scaled = (table.T - np.median(table, axis=1)) / (table.std(axis=1) + 1e-300)
        centre = self._pick(int(np.square(scaled).sum(axis=1).argmin()))
        able = self._filter.propagators
        guided = able.exact_data and able.can_guide and not question.snapshots
        options = {"particles": None, "proposal": "guided" if guided else "auto", "leap": None}
        tuner = FilterTuner(self._filter, options, seed, self._each)
        pilot = tuner.pilot(centre, _EXACT_PARTICLE_WORK)
        self._setting, self.extra_sd = replace(pilot.setting, particles=1), 0.0
        if question.snapshots:
            return
        variance, scale = _VARIANCE * len(self.parts), data_scale(question)
        for ratio in _EXTRA_SDS:
            self.extra_sd = ratio * scale
            tuned = tuner.tune(centre, pilot, variance, work / self._count, self.extra_sd**2)
            self._setting = tuned.setting
            if tuned.variance < _DEGENERATE_VARIANCE * len(self.parts):
                break

    def without(self, cells: Any) -> PathDrawer:
        """A drawer for the same data, with the cells that are True left out."""
        question = replace(self.question, values=np.where(cells, math.nan, self.question.values))
        return PathDrawer(question, self._draws, self._seed, self._work)

    def draw(self, part: int, schedule: RowSchedule) -> LatentPaths | None:
        """Paths of one group, through these rows. None if too many fail, or are too long."""
        conditioned = not np.isnan(schedule.values).all()
        setting = self._setting
        if not conditioned:
            setting = replace(setting, particles=1, most_events=20 * setting.most_events)
        found, tried, work = [], 0, 2 * self._work / len(self.parts)
        count = self._count if conditioned else _UNCONDITIONED_PATHS
        filtered = partial(self._filter.run, part, self._batch, paths=True)
        while tried < count and work > (0 if tried >= _FEWEST_PATHS else -self._work):
            unknowns, key = self._pick(self.rng.integers(self._size)), self.rng.integers(2**62)
            tried += 1
            # Where all the weights vanish by chance, another run is as good.
            for again in range(4 if conditioned else 1):
                run = filtered(int(key) + again, unknowns, setting, schedule, self.extra_sd**2)
                work -= run.work + costs.FILTER_RUN
                if run.vanished_at < 0:
                    found.append((unknowns, run.path))
                if run.vanished_at < 0 or run.vanished_at > schedule.last_observed >= 0:
                    break
        if len(found) < max(_FEWEST_PATHS, (1 - _MOST_FAILURES) * tried - 1):
            return None
        return self._observed(self.parts[part], found)

    def _observed(
        self, part: sdk.Inference, found: list[tuple[dict[str, float], Any]]
    ) -> LatentPaths:
        """Add what the columns measure, and their noise, to each draw's path."""
        model, states = part.model, np.array([path for _, path in found])
        settings = [{**model.parameters, **unknowns} for unknowns, _ in found]
        symbols = model.symbols([*model.parameters, *model.variables])
        parameters = [np.array([[each[name]] for each in settings]) for name in model.parameters]
        observe = sdk.vectorize([*part.observables.values()], symbols)
        values = observe(*parameters, *states.transpose(2, 0, 1))
        noises = [[part.noise.of(name).at(each) for name in part.observables] for each in settings]
        return LatentPaths(
            states, np.stack([each + 0 * states[..., 0] for each in values], -1), noises
        )

    def _pick(self, index: Any) -> dict[str, float]:
        return {name: float(each[index]) for name, each in self._draws.items()}

    def _each(self, work: Callable[[sdk.Batch], Any], count: int) -> list[Any]:
        """Stands in for `Context.each` in the tuner: one thread, and a limit on nominal work."""
        found = []
        for index in range(count):
            found.append(work(replace(self._batch, first=index)))
            self._tuning += sum(run.work for run in found[-1])
            if self._tuning > 2 * self._work:
                raise ssfw.Declined("paths that follow these data would take too long")
        return found
