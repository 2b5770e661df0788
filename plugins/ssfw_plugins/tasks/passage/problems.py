"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ssfw import sdk
from ssfw_plugins._lib.check_models import network


def problems() -> Iterator[sdk.Problem]:
    deaths = network({"X": 3}, {"X ->": "X"})
    keywords = {"reach": "X == 0", "samples": 2000}
    yield sdk.Problem("three deaths", deaths, keywords, 11 / 6, sd=math.sqrt(49 / 36))
    walk = network({"X": 0}, {"-> X": "1", "X ->": "2 * (X > 0)"})
    keywords = {"reach": "X >= 10", "samples": 60}
    yield sdk.Problem("a climb against the drift", walk, keywords, 2**11 - 12)
