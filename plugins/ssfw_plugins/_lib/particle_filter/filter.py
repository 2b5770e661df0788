"""An unbiased estimate of the likelihood, by a compiled particle filter."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.leaping.explicit import leaping_stepper
from ssfw_plugins._lib.observations.consistency import jump_matrix
from ssfw_plugins._lib.observations.kernel_steps import start_laws
from ssfw_plugins._lib.particle_filter.guided import guide_size
from ssfw_plugins._lib.particle_filter.kernel import run_filter
from ssfw_plugins._lib.particle_filter.lanes import lanes_size, lanes_stepper
from ssfw_plugins._lib.particle_filter.observation import Observation
from ssfw_plugins._lib.particle_filter.state import Filtering

MAX_NUMBERS = 2**26
_MAX_EFFECTS = 600  # observables times reactions, for guided proposals
_FEW_REACTIONS = 48  # past this, lanes and leaps take long to compile


@dataclass(frozen=True)
class Setting:
    particles: int
    guided: bool
    most_events: int
    """For one particle between observations. One that has more gets no weight."""
    leap: float = 0.0
    """The tolerance of the particles' leaps, or 0 if they make every jump."""

    def as_options(self) -> dict[str, Any]:
        proposal = "guided" if self.guided else "blind"
        return {"particles": self.particles, "proposal": proposal, "leap": self.leap}


@dataclass(frozen=True)
class Filtered:
    log_likelihood: float
    path: sdk.Array
    events: int
    vanished_at: int
    cut_short: int
    work: float = 0.0
    """Nominal seconds, worked out from counts, so that a choice that rests on them repeats."""
    terms: sdk.Array = field(default_factory=lambda: np.zeros(0))
    """The log likelihood of each row, given those before it in its series."""


@dataclass(frozen=True)
class Schedule:
    """The rows that the particles of one group go through."""

    times: sdk.Array
    values: sdk.Array
    resets: Any
    targets: Any
    snapshots: bool = False
    last_seen: int = -1
    """If it is a row's number, one particle alone goes on from there."""

    @classmethod
    def of(cls, times: Any, values: sdk.Array, resets: Any = None, **more: Any) -> Schedule:
        """A row that has no values, and does not reset the counters, is only recorded."""
        rows = np.arange(len(times))
        resets = np.ones(rows.size, bool) if resets is None else resets
        weighed = rows[resets | ~np.isnan(values).all(axis=1) | (rows == rows[-1])]
        arrays = np.array(times, float), np.ascontiguousarray(values, float)
        return cls(*arrays, resets.astype(np.int64), weighed[weighed.searchsorted(rows)], **more)


@dataclass(frozen=True)
class _Mover:
    """The kernel for one way of moving the particles."""

    stepper: sdk.Stepper
    kernel: Callable[[Filtering], None]
    room: int
    event_work: float
    draw_work: float
    """For each random number beyond the two of an event."""


class Filter:
    """It compiles a kernel for each way of moving the particles, once that is first needed."""

    def __init__(self, question: sdk.Inference, simulator: sdk.Method) -> None:
        model, self.question, self.parts = question.model, question, question.parts()
        size = simulator.stepper(model).size
        self._schedules = [
            Schedule.of(part.times, part.values, snapshots=part.snapshots) for part in self.parts
        ]
        self._start_laws = [start_laws(part) for part in self.parts]
        self._movers: dict[tuple[int, bool, float], _Mover] = {}
        longest = 1 if question.snapshots else max(len(part.times) for part in self.parts)
        self.most_particles = MAX_NUMBERS // (longest + 1) // (size + 2)

        self.exact = any(question.noise.of(n).family == "exact" for n in question.observables)
        self.can_guide = self.can_leap = self._in_lanes = False
        self._jumps, channels = np.zeros((0, 0)), getattr(model, "channels", ())
        if isinstance(model, ssfw.ReactionModel) and not sdk.LaneKernel.declines(model):
            self.can_guide = len(question.observables) * len(channels) <= _MAX_EFFECTS
            self.can_leap = max(len(channels), len(model.variables)) <= _FEW_REACTIONS
            self._in_lanes = self.can_leap and getattr(simulator.record, "direct_method", False)
            self._jumps = np.ascontiguousarray(jump_matrix(model).T, float)
        self._observation = Observation(question, channels if self.can_guide else ())

        # A condition on a start can change a rate that was computed from that start.
        laws = [[each.formula for each in getattr(p.model, "channels", ())] for p in self.parts]
        self._kinds = [laws.index(each) for each in laws]
        self._simulator = simulator

    def compile(self, setting: Setting) -> None:
        """So that it does not count as time spent sampling."""
        for kind in set(self._kinds):
            self._mover(kind, setting)

    def __call__(
        self,
        batch: sdk.Batch,
        key: int,
        unknowns: Mapping[str, float],
        setting: Setting,
        *,
        blur: float = 0.0,
        paths: bool = False,
    ) -> Filtered:
        """Of all the groups. With a `blur`, the noise is normal, with that much more variance."""
        found: list[Filtered] = []
        for part in range(len(self.parts)):
            found.append(
                self.run(part, batch, key + part, unknowns, setting, blur=blur, paths=paths)
            )
        return found[0] if len(found) == 1 else _joined(found)

    def run(
        self,
        part: int,
        batch: sdk.Batch,
        key: int,
        unknowns: Mapping[str, float],
        setting: Setting,
        *,
        schedule: Schedule | None = None,
        blur: float = 0.0,
        paths: bool = False,
    ) -> Filtered:
        """Of one group, by default on the rows of its data."""
        model, plan = self.parts[part].model, schedule or self._schedules[part]
        mover, parameters = (
            self._mover(self._kinds[part], setting),
            {**model.parameters, **unknowns},
        )
        stepper, rows, count = mover.stepper, len(plan.times), setting.particles
        ends = [start.values(parameters) for start in model.initial.values()]
        bounds = np.array([(each[0], each[-1]) for each in ends], float)
        path, terms = np.zeros((rows * paths, len(ends))), np.zeros(rows)
        counts = bounds[self._start_laws[part] > 0]
        if not (np.isfinite(bounds).all() and (counts >= 0).all() and (np.diff(counts) >= 0).all()):
            return Filtered(-math.inf, path, 0, 0, 0, 0.0, terms - math.inf)

        depth, rng = max(rows, 2) if paths else 2, stepper.new_rng()
        state = Filtering(
            data=self._observation.observed(plan.times, plan.values, parameters, blur),
            rows=rows,
            targets=plan.targets,
            resets=plan.resets,
            snapshots=plan.snapshots,
            last_seen=plan.last_seen,
            particles=count,
            most_events=setting.most_events,
            key=key,
            rng=rng,
            stop=batch.stop.flag,
            parameters=stepper.values(parameters),
            start_laws=self._start_laws[part],
            start_bounds=bounds,
            jumps=self._jumps,
            room=_aligned(mover.room),
            traced=paths,
            depth=depth,
            history=np.empty((depth, count, stepper.size)),
            survivors=np.empty((depth, count), np.int64),
            weights=np.zeros(count),
            terms=terms,
            path=path,
        )
        mover.kernel(state)
        try:
            stepper.account(batch, state.events, rng)
        except sdk.PendingLimitError as error:
            larger = stepper.roomier(error)
            if depth * count * larger.size > MAX_NUMBERS:
                raise
            place = self._kinds[part], setting.guided, setting.leap
            self._movers[place] = self._build(model, setting, larger)
            return self.run(
                part, batch, key, unknowns, setting, schedule=schedule, blur=blur, paths=paths
            )
        work = (
            state.events * mover.event_work
            + max(int(rng[4]) - 2 * state.events, 0) * mover.draw_work
        )
        work += count * rows * (costs.RESAMPLING + 6 * mover.event_work)
        return Filtered(
            float(terms.sum()), path, state.events, state.vanished_at, state.cut_short, work, terms
        )

    def _mover(self, kind: int, setting: Setting) -> _Mover:
        if (key := (kind, setting.guided, setting.leap)) not in self._movers:
            self._movers[key] = self._build(self.parts[kind].model, setting)
        return self._movers[key]

    def _build(self, model: Any, setting: Setting, own: sdk.Stepper | None = None) -> _Mover:
        question, guided = self.question, setting.guided
        variables, reactions, columns = (
            len(model.variables),
            len(self._jumps),
            len(question.values.T),
        )
        in_lanes = self._in_lanes and not guided and not setting.leap
        source, room = self._observation.source, 0
        event_cost, draw_cost, terms = costs.PARTICLE_EVENT, costs.PARTICLE_DRAW, 1
        if in_lanes:
            stepper, room = lanes_stepper(model), lanes_size(variables, reactions)
            event_cost, draw_cost = costs.PARTICLE_EVENT_IN_LANES, 0.0
        elif setting.leap:
            stepper, draw_cost = leaping_stepper(model, setting.leap), costs.LEAPING_PARTICLE_DRAW
        else:
            stepper = own or self._simulator.stepper(model)
        if guided:
            rates = [channel.propensity for channel in model.channels]
            source += sdk.state_function("guide_rates", model, rates)
            room = guide_size(variables, reactions, columns)
            event_cost, draw_cost, terms = costs.GUIDED_PARTICLE_EVENT, 0.0, 2 + columns
        kernel = sdk.build_kernel(
            run_filter,
            f"{stepper.source}\n{source}",
            STATE_SIZE=stepper.size,
            VARIABLES=variables,
            COUNTERS=len(question.counters),
            REACTIONS=reactions,
            GUIDED=guided,
            IN_LANES=in_lanes,
            RANDOM_START=any(start.distribution for start in question.model.initial.values()),
            LEAST_FACTOR=0.05 if self.exact and guided else 0.2,
            PAUSES=4 if self.exact and guided else 1,
            **self._observation.constants,
        )
        event_work = event_cost[0] + event_cost[1] * reactions * terms
        return _Mover(stepper, kernel, room, event_work, draw_cost)


def filter_for(question: sdk.Inference, options: sdk.Options) -> Filter:
    """Raises Declined if the filter cannot follow a method's options."""
    found, small = (
        Filter(question, options["simulator"]),
        "a small network whose rates do not use time",
    )
    if options["proposal"] == "guided" and not found.can_guide:
        raise ssfw.Declined(f"guided proposals need {small}")
    if options["leap"] and not found.can_leap:
        raise ssfw.Declined(f"leaps need {small}")
    if (options["particles"] or 0) > found.most_particles:
        raise ssfw.Declined(
            f"particles is past the limit of {found.most_particles:,} for these data"
        )
    return found


def _aligned(size: int) -> sdk.Array:
    """Zeros that begin a cache line, so that no vector straddles two."""
    room = np.zeros(size + 8)
    return room[-room.ctypes.data // 8 % 8 :]


def _joined(parts: Sequence[Filtered]) -> Filtered:
    terms = np.concatenate([each.terms for each in parts])
    return Filtered(
        float(terms.sum()),
        np.concatenate([each.path for each in parts]),
        sum(each.events for each in parts),
        int(terms.argmin()) if terms.min() == -math.inf else -1,
        sum(each.cut_short for each in parts),
        sum(each.work for each in parts),
        terms,
    )
