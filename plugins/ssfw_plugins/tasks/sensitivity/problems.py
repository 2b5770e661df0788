"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ssfw import sdk
from ssfw_plugins._lib.check_models import autoregression, births_and_deaths, network


def problems() -> Iterator[sdk.Problem]:
    e, queue = math.exp(-1), births_and_deaths()
    saturating = network({"X": 0}, {"-> X": "8 * k / (1 + k)"}, k=1)
    for name, model, question, exact in (
        ("a death rate, at a time", queue, {"wrt": "death", "time": 1}, 4 * e - 2),
        ("a parameter inside a law", saturating, {"time": 1}, 2),
        ("a time average", queue, {"wrt": "birth", "time": 4, "average": True}, (3 + e**4) / 4),
        ("a steady state", queue, {"wrt": "death", "steady_state": True, "samples": 1024}, -2),
        ("a recursion's slope", autoregression(), {"time": 3}, 0.75),
    ):
        yield sdk.Problem(name, model, {"of": "X", "samples": 4096, **question}, exact)
