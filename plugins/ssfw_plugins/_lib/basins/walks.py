"""Compiled paths among basins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.basins.kernel import REACH, Landscape, Walk, run_walk
from ssfw_plugins._lib.importance.kernel_form import from_expression
from ssfw_plugins._lib.splitting.walkers import Walkers

Found = TypeVar("Found")
_MOST_NUMBERS = 2**23  # in the particles that one walk keeps
_SHOWN = 4  # variables


@dataclass(frozen=True)
class Ball:
    """The states whose weighted squared distance from the centre is at most `radius`."""

    centre: sdk.Array
    weights: sdk.Array
    radius: float

    def distances(self, states: sdk.Array) -> sdk.Array:
        """Of states given as [state, variable]."""
        return np.asarray(np.square(states - self.centre) @ self.weights)

    def condition(self, model: ssfw.Model) -> sdk.Expr:
        terms = zip(model.symbols(model.variables), self.centre, self.weights, strict=True)
        distance = sympy.Add(*(sdk.number(w) * (x - sdk.number(c)) ** 2 for x, c, w in terms if w))
        return sdk.apply("<=", distance, sdk.number(self.radius))

    def state(self, model: ssfw.Model) -> dict[str, float]:
        """The centre, in the variables that matter."""
        terms = zip(model.variables, self.centre.tolist(), self.weights, strict=True)
        return {name: value for name, value, weight in terms if weight}


@dataclass(frozen=True)
class Walked:
    """What a `Walk` found. `last` is its last particle, and `draws` counts its random numbers."""

    heights: sdk.Array
    places: Any
    durations: sdk.Array
    kept: sdk.Array
    seen: sdk.Array
    last: sdk.Array
    found: int
    leaks: int
    in_reach: sdk.Array
    draws: int


def describe(state: dict[str, float]) -> str:
    shown = [f"{name} = {value:.4g}" for name, value in state.items()]
    return ", ".join(shown[:_SHOWN] + ["..."] * (len(shown) > _SHOWN))


def keys_for(batch: sdk.Batch, count: int) -> Any:
    """For this many paths inside one replicate."""
    return batch.generator().bit_generator.random_raw(count)


def with_stepper(
    question: sdk.Entrance, simulator: sdk.Method, attempt: Callable[[sdk.Stepper], Found]
) -> Found:
    """What `attempt` gives. It starts again whenever events need more room in the particles."""
    stepper = simulator.stepper(question.model)
    while True:
        try:
            return attempt(stepper)
        except sdk.PendingLimitError as error:
            stepper = stepper.roomier(error)


class Walks(Walkers):
    """The kernel for one question and importance function."""

    def __init__(
        self,
        question: sdk.Entrance,
        stepper: sdk.Stepper,
        importance: sdk.TabledFunction | None = None,
    ) -> None:
        model = question.model
        importance = importance or from_expression("", model, 0)
        super().__init__(question, stepper, importance)
        self.variables = len(model.variables)
        self._is_passage = question.task == "passage"
        self._run = sdk.build_kernel(
            run_walk,
            self._source,
            WIDTH=self.width,
            VARIABLES=self.variables,
            HAS_CLOCK=model.kind != "reactions" or bool(model.needs()),
        )

    def trials(
        self,
        batch: sdk.Batch,
        balls: Sequence[Ball],
        entrances: sdk.Array,
        keys: Any,
        *,
        target: int | None = None,
        level: float = np.inf,
        room: int = 0,
        cut: int = -1,
        in_turn: bool = False,
    ) -> Walked:
        """One for each key. The `room` first successes are `kept`.

        Once a trial is cut, the walker stays at its end, and the later places are undefined.
        """
        landscape = self._landscape(balls, self._is_passage or target == REACH)
        return self._walk(
            batch,
            landscape,
            entrances,
            keys,
            room,
            in_turn=in_turn,
            target=len(balls) if target is None else target,
            level=level,
            events=cut,
            stay=False,
            at_home=False,
            stride=1,
            seen=np.empty((0, self.variables)),
        )

    def stays(
        self,
        batch: sdk.Batch,
        balls: Sequence[Ball],
        home: int,
        particles: sdk.Array,
        events: int,
        *,
        room: int = 0,
        looks: int = 1,
        at_home: bool = False,
    ) -> Walked:
        """Move each of the `particles` on, in place. Each is `seen` at least `looks` times.

        It finds the exits from home, or with `at_home` every step's particle there.
        """
        stride = (events // looks - 1) | 1  # jumps may alternate between two sets of states
        return self._walk(
            batch,
            self._landscape(balls, self._is_passage),
            particles,
            keys_for(batch, len(particles)),
            room,
            in_turn=True,
            target=home,
            level=np.inf,
            events=events,
            stay=True,
            at_home=at_home,
            stride=stride,
            seen=np.empty((len(particles) * (events // stride), self.variables)),
        )

    def _landscape(self, balls: Sequence[Ball], reach_ends: bool) -> Landscape:
        shape = (len(balls), self.variables)
        centres = np.reshape([ball.centre for ball in balls], shape)
        weights = np.reshape([ball.weights for ball in balls], shape)
        radii = np.array([ball.radius for ball in balls], float)
        return Landscape(len(balls), centres, weights, radii, reach_ends)

    def _walk(
        self,
        batch: sdk.Batch,
        landscape: Landscape,
        entrances: sdk.Array,
        keys: Any,
        room: int,
        **fields: Any,
    ) -> Walked:
        room = min(room, _MOST_NUMBERS // self.width)
        walk = Walk(
            walker=self._new_walker(batch),
            landscape=landscape,
            paths=keys.size,
            keys=keys,
            entrance_count=len(entrances),
            entrances=entrances,
            heights=np.empty(keys.size),
            places=np.zeros(keys.size, np.int64),
            durations=np.zeros(keys.size),
            in_reach=np.zeros(keys.size),
            room=room,
            kept=np.empty((room, self.width)),
            refuge=np.empty(self.width),
            **fields,
        )
        self._run(walk)
        draws, kept = self._account(batch, walk.walker), np.asarray(walk.kept)[: walk.found]
        arrays = (walk.heights, walk.places, walk.durations, kept, walk.seen, walk.walker.x)
        heights, places, durations, kept, seen, last = map(np.asarray, arrays)
        return Walked(
            heights,
            places,
            durations,
            kept,
            seen,
            last,
            walk.found,
            walk.leaks,
            np.asarray(walk.in_reach),
            draws,
        )


def piloted(context: sdk.Context, stream: int, work: Callable[[sdk.Batch], Found]) -> Found:
    """Run a pilot on random numbers of its own. Raises if the run ends first."""
    found = context.each(lambda batch: work(batch.substream(streams.BASIN_PILOTS + stream)))
    if context.interrupted:
        raise KeyboardInterrupt
    if not found:
        raise ssfw.Declined("its pilot did not end within the time limit; raise --max-seconds")
    return found[0]
