"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

import math
from collections.abc import Iterator

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.check_models import autoregression, births_and_deaths, network, two_states


def problems() -> Iterator[sdk.Problem]:
    e, question = math.exp(-1), {"of": "X", "time": 2, "samples": 1024}
    server = ssfw.QueueModel(
        state={"X": 2}, parameters={"mean": 2}, stations={"X": {"service": "exponential(mean)"}}
    )
    drifting = ssfw.DiffusionModel(
        state={"X": 0}, parameters={"speed": 1}, step=0.25, drift={"X": "speed"}, noise={"X": 2}
    )
    dosed = ssfw.ReactionModel(
        state={"X": 0},
        reactions={"decay": ssfw.Reaction("X ->", rate=1)},
        events={"dose": ssfw.Event("time >= 1", {"X": 10})},
    )
    for name, model, mean, variance in (
        ("births and deaths", births_and_deaths(), 2 - 2 * e**2, 2 - 2 * e**2),
        ("dimers", network({"X": 2}, {"2 X ->": "X * (X - 1) / 4"}), 2 * e, 4 * e * (1 - e)),
        ("a timed dose", dosed, 10 * e, 10 * e * (1 - e)),
        ("a rate that rises with time", network({"X": 0}, {"-> X": "time"}), 2, 2),
        ("a draining queue", server, 3 * e, 5 * e - 9 * e**2),
        ("a chain", two_states(), 0.45, 0.45 * 0.55),
        ("a recursion", autoregression(), 0.25, 1.25),
        ("Brownian motion with drift", drifting, 2, 8),
    ):
        yield sdk.Problem(
            name, model, question, mean, sd=math.sqrt(variance), linear=name != "dimers"
        )
