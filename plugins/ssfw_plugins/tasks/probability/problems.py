"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ssfw import sdk
from ssfw_plugins._lib.check_models import network


def problems() -> Iterator[sdk.Problem]:
    walk = network({"X": 1}, {"-> X": "1", "X ->": "2 * (X > 0)"})
    tail = 1 - sum(math.exp(-1) / math.factorial(arrivals) for arrivals in range(5))
    rare = {"reach": "X >= 5", "rtol": 0.25}
    yield sdk.Problem("a gambler's ruin", walk, {**rare, "before": "X == 0"}, 1 / 31)
    yield sdk.Problem("a Poisson tail", network({"X": 0}, {"-> X": "1"}), {**rare, "time": 1}, tail)
    share = {"reach": "X >= 10", "steady_state": True, "samples": 60}
    yield sdk.Problem("the long-run tail of a queue", walk, share, 2**-10)
