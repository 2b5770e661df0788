"""Run the leaping kernel, and finish its outputs in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.leaping import Level
from ssfw_plugins._lib.leaping.kernel import leap_paths
from ssfw_plugins._lib.leaping.state import LeapingPath, LeapingRun, StepWorkspace, StiffSystem
from ssfw_plugins._lib.leaping.tables import tables_of
from ssfw_plugins._lib.steppers.outputs import output_function
from ssfw_plugins._lib.thinning.formulas import thinning_stepper

_MOST_STIFF = 96  # species; a step inverts a dense matrix of this size
_PAIRED = 2.5  # times the work of a lone path's event


class LeapingSampler:
    """Draws leaping paths, alone or in coupled pairs."""

    def __init__(self, request: sdk.PathRequest) -> None:
        model = request.model
        assert isinstance(model, ssfw.ReactionModel)
        if request.accumulators:
            raise ssfw.Declined("leaps keep no statistics of single events")
        self._model, self._tables = model, tables_of(model)
        self._times = np.array(request.times, float)
        fixed, per_reaction = costs.LEAPING_EVENT
        self.event_work = _PAIRED * (fixed + per_reaction * len(model.channels))
        """The work of one exact event in a pair."""
        outputs = [model.with_rates(sympy.sympify(output)) for output in request.outputs]
        self._outputs = output_function(model, outputs, model.symbols(model.variables))
        on_state = len(model.timed_events()) < len(model.events)
        self._engine = self._compiled(thinning_stepper(model) if on_state else None)

    def _compiled(
        self, events: sdk.Stepper | None
    ) -> tuple[Callable[[LeapingRun], None], sdk.Stepper | None]:
        """The kernel, and the stepper that lends it the code for events on the state.

        If all events are timed there is no such stepper, and NumPy applies them between runs.
        """
        own = self._model.events.values() if events else ()
        kernel = sdk.build_kernel(
            leap_paths,
            (events.source if events else "") + self._tables.source,
            HAS_FORMULAS=self._tables.has_formulas,
            TIMED=bool(self._model.time_dependent()),
            EVENTS=len(own),
            THRESHOLDS=sum(len(each.thresholds()) for each in own),
            HEAPS=True,
        )
        return kernel, events

    def __call__(self, levels: Sequence[Level], batch: sdk.Batch) -> list[sdk.Array]:
        """For each level, the outputs as [output, time, path]."""
        return self.counted(levels, batch)[0]

    def counted(self, levels: Sequence[Level], batch: sdk.Batch) -> tuple[list[sdk.Array], float]:
        """The outputs for each level, and the firings of the first level's paths, leaped or not."""
        firings: list[float] = []
        advance, settings = partial(self._advance, levels, firings), [e.parameters for e in levels]
        if self._model.events and not self._engine[1]:
            states = sdk.between_events(self._model, settings, self._times, batch, advance)
        else:
            states = advance(self._times, batch)
        drawn = zip(settings, states, strict=True)
        return [self._outputs(values, self._times, own) for values, own in drawn], sum(firings)

    def _advance(
        self, levels: Sequence[Level], firings: list[float], times: sdk.Array, batch: sdk.Batch
    ) -> list[sdk.Array]:
        (kernel, events), network, rng = self._engine, self._tables.network, sdk.Stepper.new_rng()
        records = np.empty((network.species * len(levels), times.size, batch.count))
        run = LeapingRun(
            one=self._new_path(levels[0], rng, events),
            other=self._new_path(levels[-1], rng, events),
            paired=len(levels) > 1,
            bounds=np.zeros(network.reactions),
            shared=np.zeros(network.reactions),
            keys=batch.keys(),
            starts=sdk.starting_rows(self._model, [each.parameters for each in levels], batch),
            times=times,
            records=records,
            path_count=batch.count,
            time_count=times.size,
            max_events=batch.max_events,
            stop=batch.stop.flag,
        )
        kernel(run)
        if events:
            try:
                events.account(batch, 0, rng)
            except sdk.PendingLimitError as error:
                self._engine = self._compiled(events.roomier(error))
                return self._advance(levels, firings, times, batch)

        firings.append(run.one.events + run.one.skipped)
        batch.tally.reached = run.now
        event_work = self.event_work if run.paired else self.event_work / _PAIRED
        batch.report(run.one.events + run.other.events, event_work)
        step_work = costs.LEAP[0] + costs.LEAP[1] * network.reactions
        batch.report(run.one.steps + run.other.steps, step_work)
        if run.one.overdrawn or run.other.overdrawn:
            cause = "a leap took more of a species than there was"
            batch.warn(sdk.warning("step-size", cause, "try a smaller tolerance"))
        if run.halted:
            raise self._failure(run, levels, batch)
        return np.split(records, len(levels))

    def _failure(self, run: LeapingRun, levels: Sequence[Level], batch: sdk.Batch) -> ssfw.RunError:
        path, level = (run.other, levels[-1]) if run.other.invalid else (run.one, levels[0])
        counts = np.asarray(path.counts)[: len(self._model.variables)]
        if not np.abs(counts).max() < 1e100 or (path.leaping and path.ends == path.began):
            place = int(np.nan_to_num(counts, nan=np.inf).argmax())
            return ssfw.RunError(
                f"{self._model.variables[place]} is growing without bound, or too fast for the "
                f"clock: it had reached {counts[place]:.3g} at time {run.now:.6g}; shorten --time"
            )
        if path.invalid:
            return sdk.propensity_error(self._model, [(level.parameters, counts.tolist())], run.now)
        return sdk.limit_error(batch, f" at time {run.now:.6g}")

    def _new_path(self, level: Level, rng: Any, events: sdk.Stepper | None) -> LeapingPath:
        network = self._tables.network
        values = np.array([level.parameters[name] for name in self._model.parameters], float)
        constants = np.array(self._tables.constants(*values), float)[self._tables.constant_of]
        capacity = min(network.species, _MOST_STIFF)

        def states(*names: str) -> dict[str, Any]:
            return {name: np.ones(network.species + 1) for name in names}

        def by_reaction(*names: str, dtype: type = float) -> dict[str, Any]:
            return {name: np.zeros(network.reactions, dtype) for name in names}

        stiff = StiffSystem(
            members=np.zeros(capacity, np.int64),
            places=np.full(network.species + 1, -1),
            decays=np.zeros(network.species),
            inverse=np.zeros((capacity, capacity)),
            square=np.zeros((capacity, capacity)),
            given=np.zeros(capacity),
            solved=np.zeros(capacity),
            capacity=capacity,
        )
        step = StepWorkspace(
            jacobian=np.zeros(self._tables.input_count),
            **by_reaction("rates", "martingales", "first_stage", "defects", "extents"),
            **states("point", "clamped", "mean", "change", "drift"),
        )
        return LeapingPath(
            net=network,
            stiff=stiff,
            step=step,
            rng=rng,
            p=events.values(level.parameters) if events else values,
            counts=np.ones(events.size if events else network.species + 1),
            constants=constants,
            tolerance=level.tolerance,
            **states("x", "planned", "noise"),
            **by_reaction("remainders", "roundings", "factors", "offsets", "slowing"),
            **by_reaction("early", "late", "fired", "owed"),
            **by_reaction("leaped", "was_leaped", dtype=np.int64),
        )
