"""Turn a stepper into a sampler of paths."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from ssfw._compiler.compiler import build_kernel
from ssfw._compiler.kernel_random import WORDS
from ssfw._core.errors import Declined, PendingLimitError
from ssfw._core.model.emitter import Emitter
from ssfw._core.model.symbolic import DT, PHASE, TIME
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters, PathRequest, PathSampler
from ssfw._markov.paths.outputs import Outputs, starting_rows
from ssfw._markov.paths.scalar_loop import Paths, run_paths
from ssfw._markov.paths.steppers import Stepper


def step_sampler(request: PathRequest, stepper: Stepper) -> PathSampler:
    """Compile a sampler that runs paths one after another.

    Args:
        request: What to record. Its accumulators may use `fire` only if the stepper has `fired`.
        stepper: One step of the model.

    Returns:
        The sampler, which is a `StepSampler`.
    """
    return StepSampler(request, stepper)


class StepSampler:
    """A `PathSampler` that can also run one long path in slices, for checkpoints.

    Args:
        request: What to record.
        stepper: One step of the model.
    """

    def __init__(self, request: PathRequest, stepper: Stepper) -> None:
        if stepper.fired is None and any(each.fire for each in request.accumulators):
            raise Declined("its simulator cannot keep statistics of firings")
        self._stepper, self._outputs = stepper, Outputs(request)
        self._request, self._sums = request, len(request.accumulators)
        self._roomier: StepSampler | None = None
        self._kernel = build_kernel(
            run_paths,
            "\n".join([stepper.source, _holds(request), _fires(request)]),
            VARIABLES=len(request.model.variables),
            ACCUMULATORS=self._sums,
            HAS_PHASES=any(sympy.sympify(each.hold).has(PHASE) for each in request.accumulators),
            HAS_FIRINGS=stepper.fired is not None,
            FIRED=stepper.fired or 0,
            LANDING=stepper.landing,
        )

    def __call__(self, parameters: Parameters, batch: Batch) -> Array:
        state = self.fresh(batch)
        self.advance(state, parameters, batch, None)
        return self.finish(state, parameters)

    def fresh(self, batch: Batch) -> dict[str, Any]:
        """The state of `batch` before its first step, as a dictionary of arrays."""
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
        """Simulate further.

        Args:
            state: From `fresh`. It is changed in place.
            parameters: The values of the model's parameters.
            batch: The paths. To pause, it must have only one.
            events: How many events to go on for, or None to run to the end.

        Returns:
            Whether it has ended.
        """
        if not self._roomier:
            # A state with other room starts again, as the same keys give the same paths. One
            # with more runs on to where it needed that.
            spare = state["x"].size - self._stepper.size
            own = self.fresh(batch) if spare else state
            try:
                ended = self._advance(own, parameters, batch, None if spare > 0 else events)
            except PendingLimitError as error:
                self._roomier = StepSampler(self._request, self._stepper.roomier(error))
            else:
                state |= own
                return ended
        return self._roomier.advance(state, parameters, batch, events)

    def _advance(
        self, state: dict[str, Any], parameters: Parameters, batch: Batch, events: int | None
    ) -> bool:
        # A checkpoint may hold fewer words.
        state["rng"] = np.pad(state["rng"], (0, WORDS - state["rng"].size))
        stepper, outputs = self._stepper, self._outputs
        paused_events, paused_outputs = state["reached"]
        paths = Paths(
            x=state["x"],
            p=stepper.values(parameters),
            rng=state["rng"],
            left=state["left"],
            stop_flag=batch.stop.flag,
            keys=batch.keys(),
            initial=starting_rows(stepper.model, [parameters], batch),
            times=outputs.times,
            recorded=np.array(outputs.needed, np.int64),
            records=state["records"],
            path_count=batch.count,
            time_count=outputs.times.size,
            recorded_count=len(outputs.needed),
            max_events=batch.max_events,
            pause_at=paused_events + events if events else -1,
            paused_events=paused_events,
            paused_outputs=paused_outputs,
        )
        self._kernel(paths)

        time = batch.tally.reached = state["left"][len(stepper.model.variables)]
        stepper.account(batch, paths.events, state["rng"])
        if paths.cut_short:
            raise stepper.failure(batch, parameters, state["x"], time, invalid=paths.invalid)
        state["reached"][:] = paths.paused_events, paths.paused_outputs
        return not paths.paused_events

    def finish(self, state: dict[str, Any], parameters: Parameters) -> Array:
        """Work out the outputs of paths that have ended.

        Args:
            state: Their state, after `advance`.
            parameters: The values of the model's parameters.

        Returns:
            The outputs, as [output, time, path].
        """
        return self._outputs.finish(parameters, state["records"])


def _code(request: PathRequest) -> Emitter:
    model = request.model
    code = Emitter({s: f"p[{i}]" for i, s in enumerate(model.symbols(model.parameters))})
    symbols = [*model.symbols(model.variables), TIME, *(a.symbol for a in request.accumulators)]
    for index, symbol in enumerate(symbols):
        code.bind(symbol, f"left[{index}]")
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
    lines += [f"left[{i}] += {step}" for i, step in enumerate(steps, len(model.variables) + 1)]
    return "\n    ".join(["@inlined\ndef hold(left, p, dt, key, counter):", *lines, "return"])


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
        body = [*code.take_lines(), *(f"left[{place}] += {step}" for place, step in steps.items())]
        lines += [f"if channel == {channel:d}:", *(f"    {line}" for line in body)]
    return "\n    ".join(
        ["@inlined\ndef fire(left, p, channel):", *code.prologue, *lines, "return"]
    )
