"""Run the compiled particle filter, for an unbiased estimate of the likelihood.

The algorithm is in `kernel`. This module sets up its arrays, and combines independent groups.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.kernel_steps import initial_bounds, initial_kinds
from ssfw_plugins._lib.particle_filter.propagation import Propagators
from ssfw_plugins._lib.particle_filter.runs import FilterResult, FilterSetting, RowSchedule, joined
from ssfw_plugins._lib.particle_filter.state import FilterState

_MOST_STORED_NUMBERS = 2**26  # in the particles' history: 512 MB


class ParticleFilter:
    """The particle filter for one question. Calling it gives one estimate of the likelihood."""

    def __init__(self, question: sdk.Inference, simulator: sdk.Method) -> None:
        self.question, self.parts = question, question.parts()
        size = simulator.stepper(question.model).size
        longest = 1 if question.snapshots else max(len(part.times) for part in self.parts)
        self.most_particles = _MOST_STORED_NUMBERS // (longest + 1) // (size + 2)
        self.propagators = Propagators(question, [part.model for part in self.parts], simulator)
        self._schedules = [RowSchedule(part.times, part.values) for part in self.parts]
        self._initial_kinds = [initial_kinds(part.model) for part in self.parts]

    def compile(self, setting: FilterSetting) -> None:
        """Compile the kernels of a setting now, so that this does not count as sampling time."""
        for part in range(len(self.parts)):
            self.propagators.get(part, setting)

    def __call__(
        self,
        batch: sdk.Batch,
        key: int,
        at: Mapping[str, float],
        setting: FilterSetting,
        **how: Any,
    ) -> FilterResult:
        """Filter all the groups, each with its own particles. The arguments are those of `run`."""
        found = [self.run(i, batch, key + i, at, setting, **how) for i in range(len(self.parts))]
        return found[0] if len(found) == 1 else joined(found)

    def run(
        self,
        part: int,
        batch: sdk.Batch,
        key: int,
        at: Mapping[str, float],
        setting: FilterSetting,
        schedule: RowSchedule | None = None,
        extra_variance: float = 0.0,
        paths: bool = False,
    ) -> FilterResult:
        """Filter one group of rows.

        Args:
            part: The group's index.
            batch: Counts the events, and stops the run at the time limit.
            key: The seed of this run's random numbers.
            at: The values of the unknown parameters.
            setting: The number of particles and their proposal.
            schedule: The rows of one path to go through, in place of the group's data.
            extra_variance: If above 0, the noise is taken as normal, with this much more variance.
            paths: Whether to draw a path from the smoothing distribution too.
        """
        model, rows = self.parts[part].model, schedule or self._schedules[part]
        propagator, parameters = self.propagators.get(part, setting), {**model.parameters, **at}
        stepper, length, count = propagator.stepper, len(rows.times), setting.particles
        bounds = initial_bounds(model, parameters)
        path, terms = np.zeros((length if paths else 0, len(bounds))), np.zeros(length)
        counts = bounds[self._initial_kinds[part] > 0]
        if not (np.isfinite(bounds).all() and (counts >= 0).all() and (np.diff(counts) >= 0).all()):
            return FilterResult(-math.inf, path, 0, 0, 0, 0.0, terms - math.inf)

        depth, observation = max(length, 2) if paths else 2, self.propagators.observation
        rng = stepper.new_rng()
        state = FilterState(
            data=observation.new_state(rows.times, rows.values, parameters, extra_variance),
            rows=length,
            targets=rows.targets,
            resets=rows.resets,
            snapshots=self.question.snapshots and schedule is None,
            last_observed=rows.last_observed,
            particles=count,
            most_events=setting.most_events,
            key=key,
            rng=rng,
            stop=batch.stop.flag,
            parameters=stepper.values(parameters),
            initial_kinds=self._initial_kinds[part],
            initial_bounds=bounds,
            jumps=self.propagators.jumps,
            workspace=_aligned(propagator.workspace_size),
            traced=paths,
            depth=depth,
            history=np.empty((depth, count, stepper.size)),
            ancestors=np.empty((depth, count), np.int64),
            weights=np.zeros(count),
            terms=terms,
            path=path,
        )
        propagator.kernel(state)
        try:
            stepper.account(batch, state.events, rng)
        except sdk.PendingLimitError as error:  # a particle had no room for its delayed events
            larger = stepper.roomier(error)
            if depth * count * larger.size > _MOST_STORED_NUMBERS:
                raise
            self.propagators.get(part, setting, larger)
            return self.run(part, batch, key, at, setting, schedule, extra_variance, paths)
        draws = int(rng[4])  # the generator counts them after its four words of state
        work = propagator.work(state.events, draws, count * length)
        return FilterResult(
            float(terms.sum()), path, state.events, state.vanished_at, state.cut_short, work, terms
        )


def filter_for(question: sdk.Inference, options: sdk.Options) -> ParticleFilter:
    """The filter for a method's options. Raises Declined if it cannot follow them."""
    found = ParticleFilter(question, options["simulator"])
    small = "a small network whose rates do not use time"
    if options["proposal"] == "guided" and not found.propagators.can_guide:
        raise ssfw.Declined(f"guided proposals need {small}")
    if options["leap"] and not found.propagators.can_leap:
        raise ssfw.Declined(f"leaps need {small}")
    if (options["particles"] or 0) > (most := found.most_particles):
        raise ssfw.Declined(f"particles is past the limit of {most:,} for these data")
    return found


def _aligned(size: int) -> sdk.Array:
    """At least `size` zeros that begin a cache line, so that no vector straddles two."""
    zeros = np.zeros(size + 8)
    return zeros[-zeros.ctypes.data // 8 % 8 :]
