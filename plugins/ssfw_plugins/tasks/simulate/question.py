"""Read the question of `simulate` from its keywords."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import ssfw
from ssfw import sdk


@dataclass(frozen=True)
class Simulation(sdk.Question):
    """A question that only observes paths, even at steady state, and so needs no integrals."""

    def needs(self) -> list[str]:
        return self.model.needs()


def read_question(call: sdk.Call, model: ssfw.Model, times: Any) -> Simulation:
    steady, burn_in = call["steady_state"], call["burn_in"]
    if burn_in is not None:
        if not steady:
            raise ssfw.InputError("--burn-in goes with --steady-state")
        with sdk.located("--burn-in"):
            burn_in = sdk.read_number(burn_in)
    return Simulation(
        call.task.name,
        model,
        sdk.read_observables(model, call["of"]),
        sdk.read_times(times) if times or not steady else (),
        mode="steady-state" if steady else "point",
        burn_in=burn_in,
        quantiles=sdk.read_quantiles(call["quantile"]),
    )
