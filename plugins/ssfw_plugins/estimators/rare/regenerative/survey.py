"""Work out the basins, and the legs between them that paths from the start can take."""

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
from ssfw_plugins._lib.basins.search import (
    MOST_BASINS,
    Basin,
    emptied,
    find_basins,
    wells,
)
from ssfw_plugins._lib.basins.walks import Ball, Found, Walked, Walks, keys_for, piloted
from ssfw_plugins.estimators.rare.regenerative.guides import guide, leg_question
from ssfw_plugins.estimators.rare.regenerative.jumps import jump_chances, neighbours
from ssfw_plugins.estimators.rare.regenerative.legs import Leg, TrappedError, checked
from ssfw_plugins.estimators.rare.regenerative.tilted import TiltedLeg, tilted_leg

EXITS = 256
"""From a basin, in one replicate."""
_NEVER = math.log(1e-12)  # for a passage, a way this much rarer than another is left out
_RARE_JUMP = 2e-3
_TRAPPED = 100  # stays
_MOST_STAY = 2**24
_START_TRIALS, _OFTEN = 128, 8


@dataclass
class Source:
    """A basin, or with no `basin` the start, and the legs from it by their targets."""

    basin: Basin | None
    events: int = 0
    """Of a stay that has enough exits."""
    legs: dict[int, Leg | TiltedLeg] = field(default_factory=dict)
    bounds: dict[int, float] = field(default_factory=dict)
    """On the chances of the targets that the pilot did not get to."""


class Survey:
    """`sources` has each basin that paths can get to, by its number, and the start last.

    If it is `tilted`, there must be one basin, from which importance sampling gets to the event.
    """

    def __init__(
        self, question: sdk.Entrance, context: sdk.Context, stepper: sdk.Stepper, *, tilted: bool
    ) -> None:
        self._stepper, self.tilted = stepper, tilted
        self._question, self._context, self._streams = question, context, count(1)
        self.walks = Walks(question, stepper)
        self.is_passage = question.task == "passage"
        seeds, known = wells(question), 0
        while True:
            basins = self._pilot(partial(find_basins, question, self.walks, seeds))
            if tilted and len(basins) > 1:
                raise ssfw.Declined("tilting serves models with one basin")
            if tilted and question.model.kind == "queues":
                basins = [emptied(question, *basins)]
            self.balls: list[Ball] = [basin.ball for basin in basins]
            longest = max(basin.events for basin in basins)
            # A trap that gave no new basin is shallow, and trials must just wait it out.
            self.cut = _TRAPPED * longest if known < len(basins) < MOST_BASINS else -1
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
        """Not if one level is hard to reach, or a table could guide tilting over a rare jump."""
        source = self.sources[min(self.sources)]
        leg, model = source.legs.get(REACH), self._question.model
        if not (isinstance(leg, Leg) and leg.pilot.is_divided):
            return False
        if not (source.basin and leg.importance == "committor" and model.kind == "reactions"):
            return True
        shares = jump_chances(model, source.basin.seen).max(axis=1)
        return not np.any((shares > 0) & (shares < _RARE_JUMP))

    def homes(self, source: Source, home: int, particles: sdk.Array, batch: sdk.Batch) -> Walked:
        """A stay that finds the particles at home."""
        return self.walks.stays(
            batch, self.balls, home, particles, source.events, room=4 * EXITS, at_home=True
        )

    def _pilot(self, work: Callable[[sdk.Batch], Found]) -> Found:
        return piloted(self._context, next(self._streams), work)

    def _explore(self, basins: list[Basin]) -> dict[int, Source]:
        starts, places = self._pilot(self._first_places)
        start = Source(None)
        if (
            self.is_passage and not self.tilted
        ):  # a deep basin matters however seldom paths from the start find it
            rare = [i for i in range(len(basins)) if (places == i).sum() < _OFTEN]
            self._add_legs(start, rare, starts, likeliest=0.0)
        sources: dict[int, Source] = {}
        waiting = sorted({*places.tolist(), *start.legs} - {REACH})
        for index in waiting:
            source = sources[index] = Source(basins[index])
            exits = self._pilot(partial(self._exits, source, index))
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

    def _exits(self, source: Source, home: int, batch: sdk.Batch) -> sdk.Array:
        basin = cast(Basin, source.basin)
        particles = basin.particles[:8].copy()
        walk = self.walks.stays(batch, self.balls, home, particles, basin.events, room=4 * EXITS)
        stays = math.ceil(EXITS * len(particles) / (walk.found or math.inf))
        source.events = min(basin.events * max(stays, 1), _MOST_STAY)
        return walk.kept

    def _add_tilted_leg(self, source: Source) -> None:
        question, context, table = self._question, self._context, None
        particles = cast(Basin, source.basin).particles[:8].copy()
        homes = self._pilot(partial(self.homes, source, 0, particles)).kept
        if question.model.kind == "reactions":
            with context.timed():
                states = neighbours(question.model, homes[:, : self.walks.variables])
                table = guide(question, context.options["importance"], self.balls, REACH, states)
        asked = leg_question(question, self.balls, REACH)
        source.legs[REACH] = tilted_leg(
            asked, context, self.walks, self.balls, homes, table, goes_on=not self.is_passage
        )

    def _add_legs(
        self, source: Source, targets: list[int], entrances: sdk.Array, likeliest: float = -math.inf
    ) -> None:
        """`likeliest` is the log chance of a way that is known already."""
        question, context = self._question, self._context
        for target in targets:
            with context.timed():
                states = entrances[:, : self.walks.variables]
                importance = guide(
                    question, context.options["importance"], self.balls, target, states
                )
            if importance is None:
                continue
            walks = Walks(question, self._stepper, importance)
            goes_on = target == REACH and not self.is_passage
            leg = Leg(walks, self.balls, target, goes_on, entrances, self.cut, importance.name)
            if self.is_passage and target != REACH:
                leg.pilot.floor = likeliest + _NEVER
            self._pilot(partial(leg.pilot.run, cast(Any, leg), ()))
            if not leg.pilot.complete:
                source.bounds[target] = math.exp(leg.pilot.log_chance) * 3 / leg.pilot.tried
                continue
            source.legs[target] = leg
            likeliest = leg.log_chance if target == REACH else likeliest
            if goes_on:  # the far side of the event may hold a trap too
                few = np.full(len(leg.pilot.levels), 16.0)
                self._pilot(partial(leg.cross, entrances=entrances, successes=few, cut=self.cut))
