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
from ssfw_plugins._lib.leaping.state import Copy, Run, Step, Stiff
from ssfw_plugins._lib.leaping.tables import tables_of
from ssfw_plugins._lib.thinning.formulas import thinning_stepper

_MOST_STIFF = 96  # species
_PAIRED = 2.5  # times the work of a lone path's event


class Sampler:
    """Draws one copy of each path, or two that are coupled."""

    def __init__(self, request: sdk.PathRequest) -> None:
        model = request.model
        assert isinstance(model, ssfw.ReactionModel)
        if request.accumulators:
            raise ssfw.Declined("leaps keep no statistics of single events")
        self._model, self._tables = model, tables_of(model)
        self._times = np.array(request.times, float)
        self.event_work = _PAIRED * (
            costs.LEAPING_EVENT[0] + costs.LEAPING_EVENT[1] * len(model.channels)
        )
        """Of one exact event in a pair."""
        outputs = [model.with_rates(sympy.sympify(output)) for output in request.outputs]
        symbols = [sdk.TIME, *model.symbols([*model.parameters, *model.variables])]
        self._outputs = sdk.vectorize(outputs, symbols)
        on_state = len(model.timed_events()) < len(model.events)
        self._engine = self._compiled(thinning_stepper(model) if on_state else None)

    def _compiled(
        self, events: sdk.Stepper | None
    ) -> tuple[Callable[[Run], None], sdk.Stepper | None]:
        """The stepper lends its code for events. Timed ones alone are left to NumPy."""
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
        """Also the firings of the first copy, leaped or not."""
        firings: list[float] = []
        advance, settings = partial(self._advance, levels, firings), [e.parameters for e in levels]
        if self._model.events and not self._engine[1]:
            states = sdk.between_events(self._model, settings, self._times, batch, advance)
        else:
            states = advance(self._times, batch)
        return [*map(self._finished, settings, states)], sum(firings)

    def _finished(self, parameters: sdk.Parameters, states: sdk.Array) -> sdk.Array:
        values = (parameters[name] for name in self._model.parameters)
        found = self._outputs(self._times[:, None], *values, *states)
        return np.stack([np.broadcast_to(each, states.shape[1:]) for each in found])

    def _advance(
        self, levels: Sequence[Level], firings: list[float], times: sdk.Array, batch: sdk.Batch
    ) -> list[sdk.Array]:
        (kernel, events), network, rng = self._engine, self._tables.network, sdk.Stepper.new_rng()
        records = np.empty((network.species * len(levels), times.size, batch.count))
        run = Run(
            one=self._copy(levels[0], rng, events),
            other=self._copy(levels[-1], rng, events),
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
        batch.report(
            run.one.events + run.other.events, self.event_work / (1 if run.paired else _PAIRED)
        )
        step_work = costs.LEAP[0] + costs.LEAP[1] * network.reactions
        batch.report(run.one.steps + run.other.steps, step_work)
        if run.one.overdrawn or run.other.overdrawn:
            batch.warn("a leap took more of a species than there was; try a smaller tolerance")
        if run.halted:
            raise self._failure(run, levels, batch)
        return np.split(records, len(levels))

    def _failure(self, run: Run, levels: Sequence[Level], batch: sdk.Batch) -> ssfw.RunError:
        copy, level = (run.other, levels[-1]) if run.other.invalid else (run.one, levels[0])
        counts = np.asarray(copy.counts)[: len(self._model.variables)]
        if not np.abs(counts).max() < 1e100 or (copy.leaping and copy.ends == copy.began):
            place = int(np.nan_to_num(counts, nan=np.inf).argmax())
            return ssfw.RunError(
                f"{self._model.variables[place]} is growing without bound, or too fast for the "
                f"clock: it had reached {counts[place]:.3g} at time {run.now:.6g}; shorten --time"
            )
        if copy.invalid:
            return sdk.propensity_error(self._model, [(level.parameters, counts.tolist())], run.now)
        return sdk.limit_error(batch, f" at time {run.now:.6g}")

    def _copy(self, level: Level, rng: Any, events: sdk.Stepper | None) -> Copy:
        network = self._tables.network
        values = np.array([level.parameters[name] for name in self._model.parameters], float)
        constants = np.array(self._tables.constants(*values), float)[self._tables.constant_of]
        capacity = min(network.species, _MOST_STIFF)

        def states(*names: str) -> dict[str, Any]:
            return {name: np.ones(network.species + 1) for name in names}

        def by_reaction(*names: str, dtype: type = float) -> dict[str, Any]:
            return {name: np.zeros(network.reactions, dtype) for name in names}

        stiff = Stiff(
            members=np.zeros(capacity, np.int64),
            places=np.full(network.species + 1, -1),
            decays=np.zeros(network.species),
            inverse=np.zeros((capacity, capacity)),
            square=np.zeros((capacity, capacity)),
            given=np.zeros(capacity),
            solved=np.zeros(capacity),
            capacity=capacity,
        )
        step = Step(
            slopes=np.zeros(self._tables.input_count),
            **by_reaction("rates", "surprises", "first_stage", "defects", "extents"),
            **states("point", "clamped", "mean", "change", "drift"),
        )
        return Copy(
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
