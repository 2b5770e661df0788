"""Discrete-event simulation of queues, as a generalised semi-Markov process (Glynn 1989).

The state holds the time of each station's next arrival and next departure. A step goes to the
earliest of them, makes that event, and draws the times that it starts.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import stepped


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return stepped(
        sdk.lazy(f"{__name__}.formulas", "queue_stepper"),
        name="next-event",
        summary="Queues, with the remaining arrival and service times in the state",
        citation="Glynn 1989, A GSMP formalism for discrete event systems",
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
