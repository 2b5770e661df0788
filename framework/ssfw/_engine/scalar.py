"""Turn a stepper into a sampler of paths."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ssfw._engine.batch import Batch
from ssfw._engine.compiler import compile_kernel
from ssfw._engine.outputs import Outputs, starting_rows
from ssfw._engine.paths import Array, Parameters, PathRequest, PathSampler
from ssfw._engine.steppers import Stepper
from ssfw._engine.templates import render
from ssfw._errors import Declined
from ssfw._model.emitter import Emitter
from ssfw._model.symbolic import DT, PHASE, TIME

_DTYPES = (
    "float64", "float64", "float64", "uint64", "int64", "int64", "uint64",
    "float64", "float64", "int64", "float64",
)  # fmt: skip


def step_sampler(request: PathRequest, stepper: Stepper) -> PathSampler:
    """Its accumulators may use `fire` only if the stepper has `fired`."""
    return StepSampler(request, stepper)


class StepSampler:
    """It can also run one long path in slices, with all of its state in a dictionary of arrays."""

    def __init__(self, request: PathRequest, stepper: Stepper) -> None:
        if stepper.fired is None and any(each.fire for each in request.accumulators):
            raise Declined("its simulator cannot keep statistics of firings")
        self._stepper, self._outputs = stepper, Outputs(request)
        self._sums = len(request.accumulators)
        source = render(
            Path(__file__).with_suffix(".py.jinja"),
            stepper=stepper,
            holds=_holds(request),
            fires=_fires(request),
            phases=any(sympy.sympify(each.hold).has(PHASE) for each in request.accumulators),
            VARIABLES=len(request.model.variables),
            sums=self._sums,
        )
        self._kernel = compile_kernel(source, _DTYPES)

    def __call__(self, parameters: Parameters, batch: Batch) -> Array:
        state = self.fresh(batch)
        self.advance(state, parameters, batch, None)
        return self.finish(state, parameters)

    def fresh(self, batch: Batch) -> dict[str, Any]:
        stepper, outputs = self._stepper, self._outputs
        return {
            "x": np.zeros(stepper.size),
            "left": np.zeros(len(stepper.model.variables) + 1 + self._sums),
            "rng": stepper.new_rng(),
            "records": np.zeros((len(outputs.needed), outputs.times.size, batch.count)),
            "reached": np.zeros(2, np.int64),
        }

    def advance(
        self, state: dict[str, Any], parameters: Parameters, batch: Batch, events: int | None
    ) -> bool:
        """Go on for this many events, or to the end. Returns whether it has ended."""
        stepper, times = self._stepper, self._outputs.times
        x, left, rng, reached = (state[name] for name in ("x", "left", "rng", "reached"))
        pause = reached[0] + events if events else -1
        tally = np.array(
            [batch.count, times.size, batch.max_events, 0, 0, pause, *reached], np.int64
        )
        self._kernel(
            x, left, stepper.values(parameters), rng, batch.stop.flag, tally, batch.keys(),
            starting_rows(stepper.model, [parameters], batch), times,
            np.array([*self._outputs.needed, -1], np.int64), state["records"],
        )  # fmt: skip
        time = batch.tally.reached = left[len(stepper.model.variables)]
        stepper.account(batch, tally[3], rng)
        if tally[4]:
            raise stepper.failure(batch, parameters, x, time, invalid=tally[4] == 1)
        reached[:] = tally[6:]
        return not reached[0]

    def finish(self, state: dict[str, Any], parameters: Parameters) -> Array:
        return self._outputs.finish(parameters, state["records"])


def _code(request: PathRequest) -> Emitter:
    model = request.model
    code = Emitter({s: f"p[{i}]" for i, s in enumerate(model.symbols(model.parameters))})
    symbols = [*model.symbols(model.variables), TIME, *(a.symbol for a in request.accumulators)]
    for index, symbol in enumerate(symbols):
        code.bind(symbol, f"y[{index}]")
    return code


def _holds(request: PathRequest) -> str:
    model, code, draws, steps = request.model, _code(request), [], []
    code.bind(DT, "dt")
    for index, accumulator in enumerate(request.accumulators):
        hold = model.with_rates(sympy.sympify(accumulator.hold))
        if hold.has(PHASE):
            code.bind(PHASE, f"phase{index}")
            draws.append(f"phase{index} = to_uniform(keyed_word(key, counter + {index}))")
        steps.append(code.value(hold))
    lines = [*draws, *code.prologue, *code.take_lines()]
    lines += [f"y[{i}] += {step}" for i, step in enumerate(steps, len(model.variables) + 1)]
    return "\n    ".join(["@inlined\ndef hold(y, p, dt, key, counter):", *lines, "return"])


def _fires(request: PathRequest) -> str:
    model, code, lines = request.model, _code(request), []
    places = dict(enumerate(request.accumulators, len(model.variables) + 1))
    for channel in sorted({j for each in request.accumulators for j in each.fire}):
        code.forget()
        steps = {
            place: code.value(model.with_rates(sympy.sympify(each.fire[channel])))
            for place, each in places.items()
            if channel in each.fire
        }
        body = [*code.take_lines(), *(f"y[{place}] += {step}" for place, step in steps.items())]
        lines += [f"if channel == {channel:d}:", *(f"    {line}" for line in body)]
    return "\n    ".join(["@inlined\ndef fire(y, p, channel):", *code.prologue, *lines, "return"])
