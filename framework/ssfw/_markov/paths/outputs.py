"""Finish a request's outputs in NumPy, so that changing them never recompiles a kernel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy

from ssfw._core.model.base import Model
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.symbolic import DT, PHASE, TIME
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters, PathRequest, initial_states


class Outputs:
    """A kernel records each state as it was entered. This adds the rest of the hold.

    `needed` picks what to record from: the variables, the time of entry, the accumulators.
    """

    def __init__(self, request: PathRequest) -> None:
        self._model = model = request.model
        self.times = np.array(request.times, dtype=float)
        if not self.times.size or not np.isfinite(self.times).all():
            raise ValueError("a request needs one or more finite times")
        entered = sympy.Dummy()
        # A kernel that draws phases brings its accumulators up to the output time itself.
        rest = {DT: TIME - entered, TIME: entered, PHASE: sympy.S.Half}
        held = {
            a.symbol: a.symbol + sympy.sympify(a.hold).xreplace(rest) for a in request.accumulators
        }
        outputs = [sympy.sympify(o, strict=True).xreplace(held) for o in request.outputs]
        outputs = [model.with_rates(output) for output in outputs]
        used = set().union(*(output.free_symbols for output in outputs))
        items = [*model.symbols(model.variables), entered, *held]
        self.needed = [index for index, symbol in enumerate(items) if symbol in used]
        self._parameters = [name for name in model.parameters if model.symbol(name) in used]
        symbols = [TIME, *model.symbols(self._parameters), *(items[i] for i in self.needed)]
        self._evaluate = vectorize(outputs, symbols)

    def finish(self, parameters: Parameters, records: Array, times: Array | None = None) -> Array:
        """From [needed, time, path] to [output, time, path], by default at the request's times."""
        values = (parameters[name] for name in self._parameters)
        outputs = self._evaluate(
            (self.times if times is None else times)[:, None], *values, *records
        )
        finished = np.empty((len(outputs), *records.shape[1:]))
        for row, output in zip(finished, outputs, strict=True):
            row[:] = output
        return finished


def starting_rows(model: Model, settings: Sequence[Parameters], batch: Batch) -> Array:
    """Lay out where a batch's paths start, for a kernel.

    Args:
        model: The model.
        settings: The parameter values of each copy: one for a path, and two for a pair.
        batch: The paths. Its `start`, if it has one, replaces the model's initial state.

    Returns:
        The variables of each copy and then the time, as [row, path].
    """
    if start := batch.start:
        rows = np.vstack([*start.states, start.times], dtype=float)
    else:
        states = [initial_states(model, each, batch) for each in settings]
        rows = np.vstack([*states, np.zeros(batch.count)])
    if rows.shape != (len(model.variables) * len(settings) + 1, batch.count):
        raise ValueError("a start needs one [variable, path] array for each copy")
    return np.ascontiguousarray(rows)
