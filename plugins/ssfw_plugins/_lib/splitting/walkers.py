"""The Python side of every rare-event kernel: its source, its particles and its walker."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.trial_kernel import TIME, TRACE_ROWS, Walker

START_POOL = 1024  # particles that stand for a random initial state in one replicate
_PADDING = 8  # floats after the walker's particle, so that threads do not share its cache line
Result = TypeVar("Result")


def for_paths(batch: sdk.Batch, numbers: Any) -> sdk.Batch:
    """The batch whose random streams are those of the paths with these numbers."""
    return batch.resumed(sdk.Start(numbers, np.zeros(numbers.size), []))


def with_stepper(stepper: sdk.Stepper, attempt: Callable[[sdk.Stepper], Result]) -> Result:
    """The result of `attempt`, which starts again whenever pending events need larger particles."""
    while True:
        try:
            return attempt(stepper)
        except sdk.PendingLimitError as error:
            stepper = stepper.roomier(error)


class ParticleKernel:
    """The base of a compiled kernel for one hitting problem, stepper and importance function."""

    def __init__(
        self, question: sdk.Entrance, stepper: sdk.Stepper, importance: sdk.TabledFunction
    ) -> None:
        self._model = model = question.model
        self._stepper = stepper
        self._horizon = sys.float_info.max if question.horizon is None else question.horizon
        self._table, self._values = importance.table.ravel(), stepper.values(model.parameters)
        self.width = stepper.size + 2
        reached = sdk.state_function("reached", model, question.reach)
        failed = sdk.state_function("failed", model, question.before)
        self._source = f"{stepper.source}\n{importance.source}\n{reached}\n{failed}"

    def compile(self, kernel: Callable[..., None], source: str = "", **constants: Any) -> Any:
        """The kernel for this problem, with further source and `per_model` constants."""
        return sdk.build_kernel(kernel, self._source + source, WIDTH=self.width, **constants)

    def starts(self, batch: sdk.Batch, count: int = START_POOL) -> sdk.Array:
        """Particles at the start: one, or a fresh sample if the start is random."""
        random = any(value.distribution for value in self._model.initial.values())
        paths = batch.first * max(count, START_POOL) + np.arange(count if random else 1)
        return self.initial(for_paths(batch, paths))

    def initial(self, batch: sdk.Batch) -> sdk.Array:
        """A particle in the initial state for each path of the batch."""
        return self.particles(sdk.initial_states(self._model, self._model.parameters, batch))

    def particles(self, states: sdk.Array) -> sdk.Array:
        """Particles at time 0 in these states, which are as [variable, state]."""
        return np.ascontiguousarray(np.pad(states.T, [(0, 0), (0, self.width - len(states))]))

    def adopted(self, particles: sdk.Array) -> sdk.Array:
        """Another kernel's particles in this one's layout. Of a network, only counts are kept."""
        if self._model.kind == "reactions":
            return self.particles(particles[:, : len(self._model.variables)].T)
        if particles.shape[1] != self.width:
            raise ssfw.Declined("its paths cannot go on from those of the simulator")
        return np.ascontiguousarray(particles)

    def points(self, particles: sdk.Array) -> sdk.Array:
        """The time and the variables of each particle."""
        return particles[:, [TIME, *range(len(self._model.variables))]]

    def trace_of(self, walker: Walker) -> sdk.Array:
        """The points of a traced walker's path, with its end."""
        rows, end = np.asarray(walker.trace)[: walker.traced], np.asarray(walker.x)[: self.width]
        return self.points(np.vstack([rows[:-1] if walker.stride == 1 else rows, end]))

    def new_walker(self, batch: sdk.Batch, *, traced: bool = False) -> Walker:
        return Walker(
            x=np.zeros(self.width + _PADDING),
            p=self._values.copy(),
            rng=self._stepper.new_rng(),
            importance_table=self._table,
            horizon=self._horizon,
            max_events=batch.max_events,
            stop=batch.stop.flag,
            trace=np.empty((TRACE_ROWS if traced else 0, self.width)),
            stride=int(traced),
        )

    def account(self, batch: sdk.Batch, walker: Walker) -> int:
        """Report the walker's events, raise if it was halted, and return the numbers it drew."""
        x, rng = np.asarray(walker.x), np.asarray(walker.rng)
        self._stepper.account(batch, walker.events, rng)
        if walker.halted:
            raise self._stepper.failure(
                batch, self._model.parameters, x, x[self.width + TIME], invalid=walker.invalid
            )
        return int(rng[4])
