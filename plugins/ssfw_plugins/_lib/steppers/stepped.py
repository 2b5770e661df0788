"""The record of a simulator that is defined by its stepper."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ssfw import sdk


def stepped(stepper: Callable[[Any, sdk.Options], sdk.Stepper], **fields: Any) -> sdk.Simulator:
    return sdk.Simulator(
        build=lambda request, options: sdk.step_sampler(request, stepper(request.model, options)),
        stepper=lambda model, options, _: stepper(model, options),
        supports=("integrals", "time"),
        **fields,
    )
