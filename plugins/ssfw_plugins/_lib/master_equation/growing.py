"""Grow a box of counts until little enough probability leaves it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.space import Indices, ProjectedNetwork, StateSpace, TooLarge

Outcome = TypeVar("Outcome")
# of a `StateSpace`; past this, the fill of its LU factors makes sampling the quicker way
MAX_WIDTH = 800
_USABLE_LEAK = 1e-5  # at a limit, a solution that leaks no more than this is better than a refusal


class Deadline:
    """A solver's time limit, and its account of work in nominal seconds.

    Unlike `sdk.check_time`, it also acts outside a batch or a preparation, and it raises
    `TooLarge`, so that `grow` can fall back on the last box.
    """

    def __init__(self, seconds: float, charge: Callable[[float], None] = lambda _: None) -> None:
        self._charge = charge
        self._end = sdk.clock() + seconds

    def charge(self, work: float) -> None:
        """Report work that is about to be done, and check the time."""
        self._charge(work)
        self.check()

    def check(self) -> None:
        """Raise `TooLarge` if the time is up."""
        if sdk.clock() > self._end:
            raise TooLarge("it did not end within the time limit; see --max-seconds")


def grow(
    network: ProjectedNetwork,
    solve: Callable[[StateSpace], tuple[Outcome, sdk.Array]],
    *,
    tolerance: float,
    max_states: int,
    deadline: Deadline,
    max_width: int = MAX_WIDTH,
    box: Indices | None = None,
) -> Outcome:
    """Solve on ever larger boxes, until the total leak is within `tolerance`.

    `solve` returns its outcome, and the leak through each face. At a limit of size or time, the
    last outcome is returned if its leak is small, so an outcome must report its own error.
    """
    box = network.first_box() if box is None else box
    usable: Outcome | None = None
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
            if usable is None:
                raise
            return usable
        outcome, leaks = solve(space)
        leaks = np.nan_to_num(leaks, nan=1.0).reshape(box.shape)
        if leaks.sum() <= tolerance:
            return outcome
        usable = outcome if leaks.sum() <= _USABLE_LEAK else None
        # The more a face leaks, the further it moves, as a fraction of the box's side.
        fraction = np.where(leaks > 0.1, 1.0, np.where(leaks > 1e-5, 0.5, 0.25))
        steps = np.ceil(fraction * (box[1] - box[0])) * (leaks > tolerance / leaks.size)
        box = np.maximum(box + (steps * [[-1], [1]]).astype(np.int64), 0)
