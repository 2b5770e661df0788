"""Write the draws of a network of queues, as the functions that `kernel` declares."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins.simulators._cases import cases
from ssfw_plugins.simulators.next_event import kernel


def queue_stepper(model: ssfw.QueueModel, *, redraw: bool) -> sdk.Stepper:
    code, stations = sdk.StepCode(model), model.stations.values()
    services = [station.service for station in stations]
    arrivals = [station.arrival for station in stations]
    clocks = services + arrivals

    for name, durations in (("service_end", services), ("next_arrival", arrivals)):
        ends = [[f"return start + {code.draw(each) if each else 'inf'}"] for each in durations]
        code.define(f"{name}(station, p, rng, start)", cases("station", ends))

    routes = [_route(model, code, station.next) for station in stations]
    code.define("next_station(station, p, rng)", cases("station", routes))

    rings = [[f"return start + {_longer_than_age(code, each)}"] for each in clocks]
    code.define("redrawn_ring(clock, p, rng, start, age)", cases("clock", rings))

    return code.assemble(
        kernel.step,
        begin=kernel.begin,
        refresh=kernel.refresh if redraw else None,
        hidden=2 * len(clocks),
        STATIONS=len(stations),
        CLOCKS=len(clocks),
    )


def _route(
    model: ssfw.QueueModel, code: sdk.StepCode, chances: Mapping[str, sdk.Expr]
) -> list[str]:
    """The first station whose cumulative chance is above a uniform point."""
    if not chances:
        return ["return -1"]
    targets = [model.variables.index(name) for name in chances]
    edges = [code.value(edge) for edge in accumulate(chances.values())]
    if edges[0] == "1.0":
        return [f"return {targets[0]}"]

    choices = [
        f"joined = select(point < {edge}, {target}, joined)"
        for target, edge in zip(targets, edges, strict=True)
    ]
    return ["point, joined = uniform(rng), -1", *reversed(choices), "return joined"]


def _longer_than_age(code: sdk.StepCode, duration: Any) -> str:
    if not duration or duration.family == "constant":
        return "-inf"  # always rejected, as there is nothing to draw
    if duration.family == "exponential":
        return f"age + {code.draw(duration)}"
    if duration.family == "weibull":
        shape, scale = map(code.value, duration.arguments)
        return f"{scale} * power(power(age / {scale}, {shape}) + exponential(rng), 1.0 / {shape})"
    return code.draw(duration)
