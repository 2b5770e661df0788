"""The waits at one server, customer by customer (Lindley's recursion).

A queue keeps the service time of each who waits, and one huge service makes a line of any length.
"""

from __future__ import annotations

from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.limits import beyond_splitting


def by_customers(question: sdk.Entrance) -> sdk.Entrance | None:
    """The same question on Lindley's recursion, or None.

    It applies to the long-run waits at a station with only outside arrivals and a heavy tail.
    """
    model = question.model
    if not isinstance(model, ssfw.QueueModel) or question.task == "passage":
        return None
    used = {symbol.name for symbol in question.reach.free_symbols} - {*model.parameters}
    for name, station in model.stations.items():
        fed = any(name in other.next for other in model.stations.values())
        if used == {wait := f"{name}.wait"} and station.arrival and not (fed or station.sizes):
            recursion = ssfw.RecursionModel(
                parameters=model.parameters,
                state={wait: 0},
                draws={
                    f"{name}.service": str(station.service),
                    f"{name}.gap": str(station.arrival),
                },
                update={wait: f"max({wait} + {name}.service - {name}.gap, 0)"},
            )
            return replace(question, model=recursion) if beyond_splitting(question) else None
    return None
