"""Write the draws of a network of queues, as the functions that `kernel` declares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.cases import cases
from ssfw_plugins._lib.steppers.stepped import has_constant_duration
from ssfw_plugins.simulators.next_event import kernel


def queue_stepper(model: ssfw.QueueModel, options: sdk.Options) -> sdk.Stepper:
    """The stepper of a network of queues, with the options of `next-event`."""
    code, stations = sdk.StepCode(model), model.stations.values()
    services = [station.service for station in stations]
    arrivals = [station.arrival for station in stations]
    clocks = services + arrivals

    for name, durations in (("service_end", services), ("next_arrival", arrivals)):
        ends = [[f"return {_end(code, each)}"] for each in durations]
        code.define(f"{name}(station, p, rng, start)", cases("station", ends))

    routes = [_route(model, code, station.next) for station in stations]
    code.define("next_station(station, p, rng)", cases("station", routes))

    redrawn = [[f"return start + {_duration_given_age(code, each)}"] for each in clocks]
    code.define("redrawn_end(clock, p, rng, start, age)", cases("clock", redrawn))

    for_each = [[f"return {code.value(station.servers)}"] for station in stations]
    code.define("servers(station, p)", cases("station", for_each))
    limits = [
        ["return False" if s.capacity is None else f"return x[{i}] >= {code.value(s.capacity)}"]
        for i, s in enumerate(stations)
    ]
    code.define("is_full(station, x, p)", cases("station", limits))

    layout, size = _layout(model, len(model.variables) + 2 * len(clocks), options["most_waits"])
    for name, numbers in layout.items():
        code.define(f"{name}(station)", cases("station", [[f"return {n:d}"] for n in numbers]))

    has_ties = has_constant_duration(model)
    stepper = code.assemble(
        kernel.step,
        begin=kernel.begin,
        refresh=kernel.refresh if options["redraw"] else None,
        hidden=size - len(model.variables) + (len(stations) if has_ties else 0),
        STATIONS=len(stations),
        CLOCKS=len(clocks),
        HAS_TIES=has_ties,
        TRANSFERS=size,
    )
    return replace(stepper, source=sdk.include(kernel.after_constant) + stepper.source)


def _end(code: sdk.StepCode, duration: Any) -> str:
    """Source for `start` plus a draw of the duration, or infinity if there is no duration."""
    if not duration:
        return "inf"
    if duration.family == "constant":
        return f"after_constant(start, {code.draw(duration)})"
    return f"start + {code.draw(duration)}"


def _layout(model: ssfw.QueueModel, size: int, most_waits: int) -> tuple[dict[str, list[int]], int]:
    """Each station's places in the state, after the first `size`, and the size with them."""
    places = {name: place for place, name in enumerate(model.variables)}
    layout = {
        f"{part}_place": [places.get(f"{name}.{part}", -1) for name in model.stations]
        for part in ("wait", "lost")
    }
    layout |= {"pool_room": [], "pool_place": [], "most_servers": []}
    for name, station in model.stations.items():
        tracked = f"{name}.wait" in places
        servers = _room(model, station.servers)
        room = 0 if station.servers == 1 else servers
        if tracked:
            room = servers + most_waits
            room = room if station.capacity is None else min(room, _room(model, station.capacity))
        layout["pool_room"].append(room)
        layout["most_servers"].append(servers)
        layout["pool_place"].append(size)
        size += (1 + 2 * room if room else 0) + (servers if tracked else 0)
    return layout, size


def _room(model: ssfw.QueueModel, size: sdk.Expr) -> int:
    """The places to reserve for a number of servers or a capacity.

    One that depends on parameters gets room to spare, so that nearby values share a kernel.
    """
    value = round(model.evaluate([size])[0])
    return 1 << (2 * value).bit_length() if size.free_symbols else value


def _route(
    model: ssfw.QueueModel, code: sdk.StepCode, routing: Mapping[str, sdk.Expr]
) -> list[str]:
    """Source that draws the next station from the routing probabilities, by inversion."""
    if not routing:
        return ["return -1"]
    targets = [model.variables.index(name) for name in routing]
    edges = [code.value(edge) for edge in accumulate(routing.values())]
    if edges[0] == "1.0":
        return [f"return {targets[0]}"]

    choices = [
        f"joined = select(point < {edge}, {target}, joined)"
        for target, edge in zip(targets, edges, strict=True)
    ]
    return ["point, joined = uniform(rng), -1", *reversed(choices), "return joined"]


def _duration_given_age(code: sdk.StepCode, duration: Any) -> str:
    """Source for a duration given that it exceeds `age`, or else for a proposal to reject."""
    if not duration or duration.family == "constant":
        return "-inf"  # always rejected, as there is nothing to draw
    if duration.family == "exponential":
        return f"age + {code.draw(duration)}"
    if duration.family == "weibull":
        shape, scale = map(code.value, duration.arguments)
        return f"{scale} * power(power(age / {scale}, {shape}) + exponential(rng), 1.0 / {shape})"
    return code.draw(duration)
