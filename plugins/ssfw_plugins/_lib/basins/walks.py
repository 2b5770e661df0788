"""The Python side of the kernel for paths among basins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.basins.kernel import REACH, BasinSet, WalkJob, run_walk
from ssfw_plugins._lib.importance.kernel_form import from_expression
from ssfw_plugins._lib.splitting.walkers import ParticleKernel, Result

_MAX_NUMBERS = 2**23  # in the particles that one call keeps


@dataclass(frozen=True)
class Ball:
    """The states whose weighted squared distance from the centre is at most `radius`."""

    centre: sdk.Array
    weights: sdk.Array
    radius: float

    def distances(self, states: sdk.Array) -> sdk.Array:
        """The weighted squared distance of each state, given as [state, variable]."""
        return np.asarray(np.square(states - self.centre) @ self.weights)

    def condition(self, model: ssfw.Model) -> sdk.Expr:
        terms = zip(model.symbols(model.variables), self.centre, self.weights, strict=True)
        distance = sympy.Add(*(sdk.number(w) * (x - sdk.number(c)) ** 2 for x, c, w in terms if w))
        return sdk.apply("<=", distance, sdk.number(self.radius))

    def state(self, model: ssfw.Model) -> dict[str, float]:
        """The centre, in the variables that have a weight."""
        terms = zip(model.variables, self.centre.tolist(), self.weights, strict=True)
        return {name: value for name, value, weight in terms if weight}


@dataclass(frozen=True)
class WalkResult:
    """The outputs of a `WalkJob`, with its `last` particle and its count of random `draws`."""

    heights: sdk.Array
    places: Any
    durations: sdk.Array
    in_reach: sdk.Array
    kept: sdk.Array
    seen: sdk.Array
    last: sdk.Array
    found: int
    leaks: int
    draws: int


def keys_for(batch: sdk.Batch, count: int) -> Any:
    """Random keys for this many paths inside one replicate."""
    return batch.generator().bit_generator.random_raw(count)


class BasinWalks(ParticleKernel):
    """The kernel of trials and stays, for one hitting problem and importance function."""

    def __init__(
        self,
        question: sdk.Entrance,
        stepper: sdk.Stepper,
        importance: sdk.TabledFunction | None = None,
    ) -> None:
        model = question.model
        super().__init__(question, stepper, importance or from_expression("", model, 0))
        self.variables, self._is_passage = len(model.variables), question.task == "passage"
        has_clock = model.kind != "reactions" or bool(model.needs())
        self._run = self.compile(run_walk, VARIABLES=self.variables, HAS_CLOCK=has_clock)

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
    ) -> WalkResult:
        """Run a trial for each key. See `WalkJob` for the arguments.

        Once a trial is cut, the walker stays at its end, and the later places are undefined.
        """
        target = len(balls) if target is None else target
        fields: dict[str, Any] = {"in_turn": in_turn, "level": level, "events": cut}
        return self._walk(batch, balls, target, entrances, keys, room, **fields)

    def stays(
        self,
        batch: sdk.Batch,
        balls: Sequence[Ball],
        own_basin: int,
        particles: sdk.Array,
        events: int,
        *,
        room: int = 0,
        observations: int = 1,
        interior: bool = False,
    ) -> WalkResult:
        """Run a stay from each of the `particles`, and leave its end in that particle's place.

        Each is `seen` at least `observations` times. See `WalkJob` for the other arguments.
        """
        stride = (
            events // observations - 1
        ) | 1  # odd, as jumps may alternate between two sets of states
        keys, rows = keys_for(batch, len(particles)), len(particles) * (events // stride)
        fields = {"events": events, "stay": True, "interior": interior, "stride": stride}
        return self._walk(batch, balls, own_basin, particles, keys, room, rows, **fields)

    def _walk(
        self,
        batch: sdk.Batch,
        balls: Sequence[Ball],
        target: int,
        entrances: sdk.Array,
        keys: Any,
        room: int,
        rows: int = 0,
        **fields: Any,
    ) -> WalkResult:
        shape, room = (len(balls), self.variables), min(room, _MAX_NUMBERS // self.width)
        centres = np.reshape([ball.centre for ball in balls], shape)
        weights = np.reshape([ball.weights for ball in balls], shape)
        radii = np.array([ball.radius for ball in balls], float)
        heights, durations, in_reach = np.zeros((3, keys.size))
        places, kept = np.zeros(keys.size, np.int64), np.empty((room, self.width))
        walker, seen = self.new_walker(batch), np.empty((rows, self.variables))
        landscape = BasinSet(
            len(balls), centres, weights, radii, self._is_passage or target == REACH
        )
        inputs = walker, landscape, keys.size, keys, len(entrances), entrances
        outputs = heights, places, durations, in_reach
        walk = WalkJob(*inputs, *outputs, room, kept, np.empty(self.width), seen, target, **fields)
        self._run(walk)
        draws, last = self.account(batch, walker), np.asarray(walker.x)
        return WalkResult(*outputs, kept[: walk.found], seen, last, walk.found, walk.leaks, draws)


def piloted(context: sdk.Context, stream: int, work: Callable[[sdk.Batch], Result]) -> Result:
    """Run a pilot on random numbers of its own. Raises if the run ends first."""
    found = context.each(lambda batch: work(batch.substream(streams.BASIN_PILOTS + stream)))
    if context.interrupted:
        raise KeyboardInterrupt
    if not found:
        raise ssfw.Declined("its pilot did not end within the time limit; raise --max-seconds")
    return found[0]
