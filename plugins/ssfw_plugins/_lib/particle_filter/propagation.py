"""Compile the filter's kernel for each proposal: bootstrap, conditioned hazard or tau-leaping."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.leaping.explicit import leaping_stepper
from ssfw_plugins._lib.observations.consistency import jump_matrix
from ssfw_plugins._lib.particle_filter import guided, lanes
from ssfw_plugins._lib.particle_filter.kernel import run_filter
from ssfw_plugins._lib.particle_filter.observation import ObservationModel
from ssfw_plugins._lib.particle_filter.runs import FilterSetting
from ssfw_plugins._lib.particle_filter.state import FilterState

_MOST_GUIDED_EFFECTS = 600  # observables times reactions; each guided event works through them all
_MOST_UNROLLED_REACTIONS = 48  # past this, lanes and leaps take long to compile
_EVENTS_PER_ROW = 6  # what starting and stopping a particle at a row is charged, in events


@dataclass(frozen=True)
class Propagator:
    """The compiled filter for one proposal, with its unit costs in nominal seconds."""

    stepper: sdk.Stepper
    kernel: Callable[[FilterState], None]
    workspace_size: int
    event_work: float
    draw_work: float
    """The cost of each random number beyond the two of an event."""

    def work(self, events: int, draws: int, particle_rows: int) -> float:
        """The nominal seconds of a run with so many events, random numbers and resampled states."""
        moving = events * self.event_work + max(draws - 2 * events, 0) * self.draw_work
        return moving + particle_rows * (costs.RESAMPLING + _EVENTS_PER_ROW * self.event_work)


class Propagators:
    """The proposals that a question supports. Each is compiled when it is first needed."""

    def __init__(self, question: sdk.Inference, models: list[Any], simulator: sdk.Method) -> None:
        """`models` has the model of each group of rows, under that group's conditions."""
        model, self._question, self._simulator = question.model, question, simulator
        self.exact_data = any(question.noise.of(n).family == "exact" for n in question.observables)
        self.can_guide = self.can_leap = False
        self.jumps, channels = np.zeros((0, 0)), getattr(model, "channels", ())
        if isinstance(model, ssfw.ReactionModel) and not sdk.LaneKernel.declines(model):
            self.can_guide = len(question.observables) * len(channels) <= _MOST_GUIDED_EFFECTS
            self.can_leap = max(len(channels), len(model.variables)) <= _MOST_UNROLLED_REACTIONS
            self.jumps = np.ascontiguousarray(jump_matrix(model).T, float)
        self.observation = ObservationModel(question, channels if self.can_guide else ())

        # Groups share a kernel if their rate laws agree. A condition on an initial value can
        # change a rate law that was computed from it.
        rate_laws = [[each.formula for each in getattr(m, "channels", ())] for m in models]
        self._models, self._first_alike = models, [rate_laws.index(each) for each in rate_laws]
        self._compiled: dict[tuple[int, bool, float], Propagator] = {}

    def get(
        self, part: int, setting: FilterSetting, larger: sdk.Stepper | None = None
    ) -> Propagator:
        """The propagator of one group. A `larger` stepper replaces one that ran out of room."""
        key = self._first_alike[part], setting.guided, setting.leap
        if larger or key not in self._compiled:
            self._compiled[key] = self._build(self._models[key[0]], setting, larger)
        return self._compiled[key]

    def _build(self, model: Any, setting: FilterSetting, larger: sdk.Stepper | None) -> Propagator:
        question, variables, reactions = self._question, len(model.variables), len(self.jumps)
        direct = self.can_leap and getattr(self._simulator.record, "direct_method", False)
        in_lanes = direct and not setting.guided and not setting.leap
        source, size = self.observation.source, 0
        event_cost, draw_cost, terms = costs.PARTICLE_EVENT, costs.PARTICLE_DRAW, 1
        if in_lanes:
            stepper, size = lanes.lanes_stepper(model), lanes.workspace_size(variables, reactions)
            event_cost, draw_cost = costs.PARTICLE_EVENT_IN_LANES, 0.0
        elif setting.leap:
            stepper, draw_cost = leaping_stepper(model, setting.leap), costs.LEAPING_PARTICLE_DRAW
        else:
            stepper = larger or self._simulator.stepper(model)
        if setting.guided:
            rates, columns = [c.propensity for c in model.channels], len(question.observables)
            source += sdk.state_function("guide_rates", model, rates)
            size = guided.workspace_size(variables, reactions, columns)
            event_cost, draw_cost, terms = costs.GUIDED_PARTICLE_EVENT, 0.0, 2 + columns
        kernel = sdk.build_kernel(
            run_filter,
            f"{stepper.source}\n{source}",
            STATE_SIZE=stepper.size,
            VARIABLES=variables,
            COUNTERS=len(question.counters),
            REACTIONS=reactions,
            GUIDED=setting.guided,
            IN_LANES=in_lanes,
            RANDOM_START=any(start.distribution for start in question.model.initial.values()),
            **(guided.FOR_EXACT_DATA if self.exact_data and setting.guided else guided.FOR_NOISE),
            **self.observation.constants,
        )
        event_work = event_cost[0] + event_cost[1] * reactions * terms
        return Propagator(stepper, kernel, size, event_work, draw_cost)
