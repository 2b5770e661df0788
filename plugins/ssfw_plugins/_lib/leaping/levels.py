"""Samples of a question's quantities at one tolerance, or of their change between two."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.bias import Z
from ssfw_plugins._lib.leaping import Level

COARSEST = 0.2  # the tolerance from which calibration starts
_CORES = 2  # nominal, so that no choice depends on the machine
_PILOT_PATHS = 64  # these give a standard deviation to about a tenth
_SHORT_PILOT_PATHS = 16  # enough for the number of events, and the size of the counts
_SHORT_PILOT_EVENTS = 2**22  # steps and events in a path, past which leaps gain little
_PILOT_SHARE = 0.25  # of the time left
_LEAST_SAMPLES = 256  # planned for a run with a tolerance, however small the pilot's variance


class PilotOutOfTime(ssfw.RunError):
    """A pilot of leaping paths did not end within its share of the time limit."""


def affordable_work(budget: sdk.Budget) -> float:
    """The work that the budget has time for."""
    return _CORES * budget.seconds_for(1, 0.0)


@dataclass(frozen=True)
class LeapingPilot:
    """An average as [quantity, time], with the work for each of its samples."""

    average: sdk.Average
    work: float


class LevelSampler:
    """Draws a question's quantities from leaping paths. A tolerance of 0 gives exact paths."""

    def __init__(self, question: sdk.Question, context: sdk.Context) -> None:
        # Every default run asks whether to leap, and few should pay for loading the kernel.
        from ssfw_plugins._lib.leaping.sampler import LeapingSampler

        self._question = replace(question, mode="point", burn_in=None)
        self._context = context
        self._sampler = LeapingSampler(
            sdk.PathRequest(question.model, question.times, [*question.observables.values()])
        )

    def plain(self, tolerance: float, stream: int) -> Callable[[sdk.Batch], sdk.Draws]:
        """A sampler of the quantities at one tolerance."""
        sampler, question = self._sampler, self._question
        level = Level(question.model.parameters, tolerance)

        def draw(batch: sdk.Batch) -> sdk.Draws:
            (values,), firings = sampler.counted([level], batch.substream(stream))
            extras = {"square": values**2, "firings": np.full(batch.count, firings / batch.count)}
            return sdk.Draws(question.require_finite(values), extras)

        return draw

    def change(self, coarse: float, fine: float, stream: int) -> Callable[[sdk.Batch], sdk.Draws]:
        """A sampler of the finer path's quantities less the coarser one's, in coupled pairs."""
        sampler, question = self._sampler, self._question
        pair = [Level(question.model.parameters, tolerance) for tolerance in (coarse, fine)]

        def draw(batch: sdk.Batch) -> sdk.Draws:
            one, other = map(question.require_finite, sampler(pair, batch.substream(stream)))
            extras = {"square": other**2 - one**2, "coarse": one}
            return sdk.Draws(other - one, extras)

        return draw

    def measured(
        self,
        draw: Callable[[sdk.Batch], sdk.Draws | sdk.Array],
        samples: int,
        keep: Callable[[sdk.Batch, sdk.Array], None] | None = None,
    ) -> LeapingPilot:
        """The average of these draws and their work, within a share of the time left."""
        context, before = self._context, self._context.work
        job = sdk.Job(draw, samples=samples, keep=keep, saved=False, smallest_batch=1)
        (average,) = context.average_each([job], _PILOT_SHARE)
        assert isinstance(average, sdk.Average)
        if context.interrupted:
            raise KeyboardInterrupt
        if average.samples < 2:
            raise PilotOutOfTime(
                "too few leaping paths ended within the time limit; raise --max-seconds, or "
                "shorten --time"
            )
        return LeapingPilot(average, max(context.work - before, 1e-9) / average.samples)

    def pilot(self, tolerance: float) -> LeapingPilot:
        """A few paths. Their extra `firings` is the number of events that an exact path has."""
        return self.measured(self.plain(tolerance, streams.LEAPING_PILOT), _PILOT_PATHS)

    def short_pilot(self) -> LeapingPilot:
        """A smaller pilot, which soon ends with an EventLimitError if leaps gain little."""
        draw = self.plain(COARSEST, streams.LEAPING_PILOT)

        def limited(batch: sdk.Batch) -> sdk.Draws:
            return draw(replace(batch, max_events=min(batch.max_events, _SHORT_PILOT_EVENTS)))

        return self.measured(limited, _SHORT_PILOT_PATHS)

    def planned_samples(self, pilot: LeapingPilot) -> float:
        """The plain paths that the budget asks for, whatever their cost."""
        budget, seen = self._context.budget, pilot.average
        wanted = float(budget.sample_limit or math.inf)
        if budget.rtol or budget.atol:
            with np.errstate(all="ignore"):
                needed = np.square(Z * seen.sd / budget.tolerance(seen.mean))
            wanted = min(wanted, np.max(needed, where=seen.sd > 0, initial=_LEAST_SAMPLES))
        return wanted

    def pair_work(self, pilot: LeapingPilot) -> float:
        """The work of an exact path that is coupled to a leaping one."""
        firings = float(pilot.average.extra("firings").mean)
        return pilot.work + firings * self._sampler.event_work
