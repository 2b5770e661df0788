"""Grow a box of counts until little enough probability leaves it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.space import Indices, Network, Space, TooLarge

Outcome = TypeVar("Outcome")
MAX_WIDTH = 800
_USABLE_LEAK = 1e-5


class Deadline:
    """Ends a solver after `seconds`. `charge` is told of its work, in nominal seconds."""

    def __init__(self, seconds: float, charge: Callable[[float], None] = lambda _: None) -> None:
        self._charge = charge
        self._end = sdk.clock() + seconds

    def charge(self, work: float) -> None:
        self._charge(work)
        self.check()

    def check(self) -> None:
        if sdk.clock() > self._end:
            raise TooLarge("it did not end within the time limit; see --max-seconds")


def grow(
    network: Network,
    solve: Callable[[Space], tuple[Outcome, sdk.Array]],
    *,
    tolerance: float,
    max_states: int,
    deadline: Deadline,
    max_width: int = MAX_WIDTH,
    box: Indices | None = None,
) -> Outcome:
    """`solve` returns its outcome, and how much leaks through each face.

    At a limit, the last outcome is returned if its leak is small; it reports its own error.
    """
    box = network.first_box() if box is None else box
    usable: list[Outcome] = []
    while True:
        try:
            deadline.check()
            space = network.explore(box, max_states, deadline.check)
            if space.width > max_width:
                raise TooLarge(
                    f"there are too many states for it to solve: {len(network.species)} counts "
                    f"vary together, and make more than {space.size:,} combinations"
                )
            deadline.charge(space.size * (costs.STATE + costs.STATE_BANDWIDTH * space.width))
        except TooLarge:
            if usable:
                return usable[0]
            raise
        outcome, leaks = solve(space)
        leaks = np.nan_to_num(leaks, nan=1.0).reshape(box.shape)
        if leaks.sum() <= tolerance:
            return outcome
        usable = [outcome] * bool(leaks.sum() <= _USABLE_LEAK)
        share = np.where(leaks > 0.1, 1.0, np.where(leaks > 1e-5, 0.5, 0.25))
        steps = np.ceil(share * (box[1] - box[0])) * (leaks > tolerance / leaks.size)
        box = np.maximum(box + (steps * [[-1], [1]]).astype(np.int64), 0)
