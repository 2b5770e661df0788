"""The pilot run, which finds the basins and the legs that paths from the start can take."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, cast

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.basins.pilot import MAX_BASINS, fixed_points
from ssfw_plugins._lib.basins.walks import Ball, BasinWalks, WalkResult, keys_for, piloted
from ssfw_plugins._lib.importance.kernel_form import Committor
from ssfw_plugins._lib.splitting.walkers import Result
from ssfw_plugins.estimators.rare.regenerative.basins import Basin, emptied, find_basins
from ssfw_plugins.estimators.rare.regenerative.jumps import jump_probs, neighbours
from ssfw_plugins.estimators.rare.regenerative.leg_importance import leg_importance, leg_question
from ssfw_plugins.estimators.rare.regenerative.legs import Leg, TrappedError, checked
from ssfw_plugins.estimators.rare.regenerative.tilted import TiltedLeg, tilted_leg

EXITS = 256  # from a basin in one replicate, which gives their rate to about 6% or more
# For a passage, a way this much rarer than another is left out.
_NEGLIGIBLE_LOG_RATIO = math.log(1e-12)
_RARE_JUMP = 2e-3  # in the jump chain; as rare as a level that splitting finds hard
_TRAP_STAYS = 100  # a trial this many times longer than a stay has found another basin
_MAX_STAY_EVENTS = 2**24
_START_TRIALS = 128  # show which basins the start leads to
_MIN_ARRIVALS = 8  # of those; a basin that fewer reach gets a leg from the start


@dataclass
class FluxSource:
    """A basin, or with no `basin` the start, and the legs from it by their targets."""

    basin: Basin | None
    events: int = 0
    """The events of a stay that has enough exits."""
    legs: dict[int, Leg | TiltedLeg] = field(default_factory=dict)
    bounds: dict[int, float] = field(default_factory=dict)
    """Upper bounds on the probabilities of the targets that the pilot did not get to."""


class CyclePilot:
    """The basins and their legs. `sources` has each reachable basin by number, and then the start.

    If it is `tilted`, there must be one basin, from which importance sampling gets to the event.
    """

    def __init__(
        self, question: sdk.Entrance, context: sdk.Context, stepper: sdk.Stepper, *, tilted: bool
    ) -> None:
        self._stepper, self.tilted = stepper, tilted
        self._question, self._context, self._streams = question, context, count(1)
        self.walks = BasinWalks(question, stepper)
        self.is_passage = question.task == "passage"
        seeds, known = fixed_points(question), 0
        while True:
            basins = self._run(partial(find_basins, question, self.walks, seeds))
            if tilted and len(basins) > 1:
                raise ssfw.Declined("tilting serves models with one basin")
            if tilted and question.model.kind == "queues":
                basins = [emptied(question, *basins)]
            self.balls: list[Ball] = [basin.ball for basin in basins]
            longest = max(basin.events for basin in basins)
            # A trap that gave no new basin is shallow, and trials must just wait it out.
            self.cut = _TRAP_STAYS * longest if known < len(basins) < MAX_BASINS else -1
            if tilted and question.model.kind != "reactions":  # one huge draw is no trap
                self.cut = -1
            try:
                self.sources = self._explore(basins)
                return
            except TrappedError as trap:
                known = len(basins)
                seeds = [*(b.centre for b in self.balls), trap.state[: self.walks.variables]]

    @property
    def suits_splitting(self) -> bool:
        """False if a level is hard to reach, or a committor could tilt over a rare jump."""
        source = self.sources[min(self.sources)]
        leg, model = source.legs.get(REACH), self._question.model
        if not (isinstance(leg, Leg) and leg.pilot.is_divided):
            return False
        if source.basin and isinstance(leg.importance, Committor) and model.kind == "reactions":
            probs = jump_probs(model, source.basin.seen).max(axis=1)
            return not np.any((probs > 0) & (probs < _RARE_JUMP))
        return True

    def origins(
        self, source: FluxSource, index: int, particles: sdk.Array, batch: sdk.Batch
    ) -> WalkResult:
        """Run a stay that collects the particles inside its basin."""
        return self.walks.stays(
            batch, self.balls, index, particles, source.events, room=4 * EXITS, interior=True
        )

    def _run(self, work: Callable[[sdk.Batch], Result]) -> Result:
        return piloted(self._context, next(self._streams), work)

    def _explore(self, basins: list[Basin]) -> dict[int, FluxSource]:
        starts, places = self._run(self._first_places)
        start = FluxSource(None)
        # A deep basin matters, however seldom paths from the start find it.
        if self.is_passage and not self.tilted:
            rare = [i for i in range(len(basins)) if (places == i).sum() < _MIN_ARRIVALS]
            self._add_legs(start, rare, starts, likeliest=0.0)
        sources: dict[int, FluxSource] = {}
        waiting = sorted({*places.tolist(), *start.legs} - {REACH})
        for index in waiting:
            source = sources[index] = FluxSource(basins[index])
            exits = self._run(partial(self._exits, source, index))
            if self.tilted:
                self._add_tilted_leg(source)
            elif len(exits):
                others = [other for other in range(len(basins)) if other != index]
                self._add_legs(source, [REACH, *others], exits)
            waiting += [each for each in source.legs if each not in (REACH, *waiting)]
        return sources | {len(basins): start}

    def _first_places(self, batch: sdk.Batch) -> tuple[sdk.Array, Any]:
        starts, keys = self.walks.starts(batch), keys_for(batch, _START_TRIALS)
        walk = checked(self.walks.trials(batch, self.balls, starts, keys, cut=self.cut))
        return starts, walk.places

    def _exits(self, source: FluxSource, index: int, batch: sdk.Batch) -> sdk.Array:
        """A sample of the exits from a basin. It also sets the length of the source's stays."""
        basin = cast(Basin, source.basin)
        particles = basin.particles[:8].copy()
        walk = self.walks.stays(batch, self.balls, index, particles, basin.events, room=4 * EXITS)
        stays = math.ceil(EXITS * len(particles) / (walk.found or math.inf))
        source.events = min(basin.events * max(stays, 1), _MAX_STAY_EVENTS)
        return walk.kept

    def _add_tilted_leg(self, source: FluxSource) -> None:
        question, context, table = self._question, self._context, None
        particles = cast(Basin, source.basin).particles[:8].copy()
        origins = self._run(partial(self.origins, source, 0, particles)).kept
        if question.model.kind == "reactions":
            with context.timed():
                states = neighbours(question.model, origins[:, : self.walks.variables])
                wanted = context.options["importance"]
                table = leg_importance(question, wanted, self.balls, REACH, states)
        asked = leg_question(question, self.balls, REACH)
        source.legs[REACH] = tilted_leg(
            asked, context, self.walks, self.balls, origins, table, goes_on=not self.is_passage
        )

    def _add_legs(
        self,
        source: FluxSource,
        targets: list[int],
        entrances: sdk.Array,
        likeliest: float = -math.inf,
    ) -> None:
        """Add the legs that pilots complete. `likeliest` is a known way's log probability."""
        question, wanted = self._question, self._context.options["importance"]
        states = entrances[:, : self.walks.variables]
        for target in targets:
            with self._context.timed():
                importance = leg_importance(question, wanted, self.balls, target, states)
            if importance is None:
                continue
            walks = BasinWalks(question, self._stepper, importance)
            goes_on = target == REACH and not self.is_passage
            leg = Leg(walks, self.balls, target, goes_on, entrances, self.cut, importance)
            if self.is_passage and target != REACH:
                leg.pilot.floor = likeliest + _NEGLIGIBLE_LOG_RATIO
            self._run(partial(leg.pilot.run, cast(Any, leg), ()))
            if not leg.pilot.complete:
                source.bounds[target] = math.exp(leg.pilot.log_prob) * 3 / leg.pilot.tried
                continue
            source.legs[target] = leg
            likeliest = leg.log_prob if target == REACH else likeliest
            if goes_on:  # the far side of the event may hold a trap too
                few = np.full(len(leg.pilot.levels), 16.0)
                self._run(partial(leg.cross, entrances=entrances, successes=few, cut=self.cut))
