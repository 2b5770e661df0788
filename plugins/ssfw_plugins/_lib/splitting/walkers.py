"""What the kernels for a rare event share: their source, their particles and their walker."""

from __future__ import annotations

import sys

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.trial_kernel import TIME, TRACE_ROWS, Walker

START_POOL = 1024
_PADDING = 8  # floats after the walker's particle, so that threads do not share its cache line


class Walkers:
    """For one question, stepper and importance function."""

    def __init__(
        self, question: sdk.Entrance, stepper: sdk.Stepper, importance: sdk.TabledFunction
    ) -> None:
        self._model = model = question.model
        self._stepper = stepper
        self._horizon = sys.float_info.max if question.horizon is None else question.horizon
        self._table, self._values = importance.table.ravel(), stepper.values(model.parameters)
        self.width = stepper.size + 2
        self._source = "\n".join(
            [
                stepper.source,
                importance.source,
                sdk.state_function("reached", model, question.reach),
                sdk.state_function("failed", model, question.before),
            ]
        )

    def starts(self, batch: sdk.Batch, count: int = START_POOL) -> sdk.Array:
        """Particles at the start: one, or a fresh sample if the start is random."""
        random = any(value.distribution for value in self._model.initial.values())
        paths = batch.first * max(count, START_POOL) + np.arange(count if random else 1)
        sample = batch.resumed(sdk.Start(paths, np.zeros(paths.size), []))
        return self.particles(sdk.initial_states(self._model, self._model.parameters, sample))

    def particles(self, states: sdk.Array) -> sdk.Array:
        return np.ascontiguousarray(np.pad(states.T, [(0, 0), (0, self.width - len(states))]))

    def adopted(self, particles: sdk.Array) -> sdk.Array:
        """Those of another kernel. A network's steppers differ, but its counts say all."""
        if self._model.kind == "reactions":
            return self.particles(particles[:, : len(self._model.variables)].T)
        if particles.shape[1] != self.width:
            raise ssfw.Declined("its paths cannot go on from those of the simulator")
        return np.ascontiguousarray(particles)

    def points(self, particles: sdk.Array) -> sdk.Array:
        """The time and the variables of each."""
        return particles[:, [TIME, *range(len(self._model.variables))]]

    def _trace_of(self, walker: Walker) -> sdk.Array:
        """The points of a traced walker's path, with its end."""
        rows, end = np.asarray(walker.trace)[: walker.traced], np.asarray(walker.x)[: self.width]
        return self.points(np.vstack([rows[:-1] if walker.stride == 1 else rows, end]))

    def _new_walker(self, batch: sdk.Batch, *, traced: bool = False) -> Walker:
        return Walker(
            x=np.zeros(self.width + _PADDING),
            p=self._values.copy(),
            rng=self._stepper.new_rng(),
            importance_table=self._table,
            horizon=self._horizon,
            max_events=batch.max_events,
            stop=batch.stop.flag,
            trace=np.empty((TRACE_ROWS * traced, self.width)),
            stride=int(traced),
        )

    def _account(self, batch: sdk.Batch, walker: Walker) -> int:
        """Report the walker's events, raise if it was halted, and return the numbers it drew."""
        x, rng = np.asarray(walker.x), np.asarray(walker.rng)
        self._stepper.account(batch, walker.events, rng)
        if walker.halted:
            raise self._stepper.failure(
                batch, self._model.parameters, x, x[self.width + TIME], invalid=walker.invalid
            )
        return int(rng[4])
