"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ssfw import sdk
from ssfw_plugins._lib.check_models import network


def problems() -> Iterator[sdk.Problem]:
    """Ten fall to four and then to two. Each survives a unit of time with probability 1 / 2."""
    yield sdk.Problem(
        "pure death",
        network({"X": 10}, {"X ->": "k * X"}, k=math.log(2)),
        {"data": {"time": [1, 2], "X": [4, 2]}, "noise": "exact"},
        math.log(math.comb(10, 4) * math.comb(4, 2) / 2**14),
    )
