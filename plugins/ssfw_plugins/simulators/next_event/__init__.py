"""Discrete events on queues. The state holds the time of each next arrival and departure."""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import stepped


def stepper(model: ssfw.QueueModel, options: sdk.Options) -> sdk.Stepper:
    from ssfw_plugins.simulators.next_event.formulas import queue_stepper

    return queue_stepper(model, redraw=options["redraw"], most_waits=options["most_waits"])


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return stepped(
        stepper,
        name="next-event",
        summary="Queues, with the remaining arrival and service times in the state",
        options=(
            sdk.Option(
                "redraw", bool, True, "At a split, draw the remaining times anew, given their ages"
            ),
            sdk.Option(
                "most_waits", int, 1000, "The longest line whose waits it can follow", positive=True
            ),
        ),
        models=("queues",),
    )
