"""What the simulators that are defined by a stepper share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import ssfw
from ssfw import sdk


def stepped(stepper: Callable[[Any, sdk.Options], sdk.Stepper], **fields: Any) -> sdk.Simulator:
    """The record of a simulator whose paths are all drawn by `stepper(model, options)`."""
    return sdk.Simulator(
        build=lambda request, options: sdk.step_sampler(request, stepper(request.model, options)),
        stepper=lambda model, options, _: stepper(model, options),
        supports=("integrals", "time"),
        **fields,
    )


def has_constant_duration(model: ssfw.Model) -> bool:
    """Whether some queue has a deterministic arrival or service time, so that events can tie."""
    stations = model.stations.values() if isinstance(model, ssfw.QueueModel) else ()
    durations = (each for station in stations for each in (station.arrival, station.service))
    return any(each and each.family == "constant" for each in durations)
