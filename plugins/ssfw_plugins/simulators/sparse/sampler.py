"""Run the table-driven kernel, and finish its outputs in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins.simulators.sparse.readings import Kind, Readings
from ssfw_plugins.simulators.sparse.tables import RADIX, tables_of

_EVENT_WORK, _RECORD_WORK = 1e-7, 1e-8
_DTYPES = (*["float64"] * 12, *["int64"] * 5, *["uint64"] * 2, *["int32"] * 8)


class Sampler:
    """Its accumulators may be scores, time integrals, and sums over firings."""

    def __init__(self, request: sdk.PathRequest) -> None:
        model = request.model
        assert isinstance(model, ssfw.ReactionModel)
        self._model, self._tables = model, tables_of(model)
        self._times = np.array(request.times, float)
        self._totals = len(model.channels) * request.totals
        readings, parameters = Readings(model), model.symbols(model.parameters)
        meanings = {each.symbol: readings.meaning(each) for each in request.accumulators}
        outputs = [model.with_rates(sympy.sympify(output)) for output in request.outputs]
        if model.events:  # the whole state and every accumulator are carried across them
            carried = [*model.symbols(model.variables), *meanings]
            self._from_carried = sdk.vectorize(outputs, [sdk.TIME, *parameters, *carried])
            outputs, self._carried = carried, len(carried)
        outputs = [output.xreplace(meanings) for output in outputs]
        readings.want_counts(set().union(*(output.free_symbols for output in outputs)))
        self._outputs = sdk.vectorize(outputs, [sdk.TIME, *parameters, *readings.wanted])
        self._constants = sdk.vectorize(self._tables.constants, parameters)
        self._needed, self._readings = readings.codes(self._totals), len(readings.wanted)
        self._terms, self._term_tables = len(readings.terms), readings.term_tables()
        none = np.zeros(1, np.int32)
        self._pairs = self._tables.pairs if request.totals else (none, none, 0)
        kinds = {kind for kind, _ in readings.wanted.values()}
        source = sdk.render(
            Path(__file__).with_name("kernel.py.jinja"),
            formulas=_chosen("formula", model, self._tables.formulas),
            terms=_chosen("term", model, [formula for formula, _ in readings.terms]),
            integrals=Kind.INTEGRAL in kinds or request.totals,
            scores=Kind.MARTINGALE in kinds or bool(request.totals and self._tables.formulas),
            totals=request.totals,
            Kind=Kind,
            RADIX=RADIX,
        )
        self._kernel = sdk.compile_kernel(source, _DTYPES)

    def __call__(self, parameters: sdk.Parameters, batch: sdk.Batch) -> sdk.Array:
        advance, times = partial(self._advance, parameters), self._times
        if not self._model.events:
            return advance(times, batch)[0]
        (drawn,) = sdk.between_events(self._model, [parameters], times, batch, advance)
        return self._finished(self._from_carried, parameters, times, drawn, self._carried)

    def _advance(
        self, parameters: sdk.Parameters, times: sdk.Array, batch: sdk.Batch
    ) -> list[sdk.Array]:
        model, tables = self._model, self._tables
        values = np.array([parameters[name] for name in model.parameters], float)
        species, groups = len(model.variables), len(tables.groups)
        x, sums, rng = np.zeros(species + 1), np.zeros(2 * species + 2), sdk.Stepper.new_rng()
        records = np.empty((self._readings + 2 * self._totals, times.size, batch.count))
        reactions, owners, pairs = self._pairs
        sizes = [species, groups, tables.nodes, self._terms, self._totals, pairs]
        tally = np.array([batch.count, times.size, batch.max_events, 0, 0, *sizes])
        self._kernel(
            x, values, np.array(self._constants(*values), float), np.zeros(tables.nodes),
            np.zeros(3 * groups), sums, np.zeros(3 * self._terms), np.zeros(self._totals),
            np.zeros(pairs), sdk.starting_rows(model, [parameters], batch), times,
            records, tables.groups, np.zeros(groups, np.int64), self._needed, tally,
            batch.stop.flag, rng, batch.keys(),
            tables.entries, tables.touched, tables.leaves, tables.changes,
            *self._term_tables, reactions, owners,
        )  # fmt: skip
        batch.tally.reached = sums[0] if tally[4] else times[-1]
        batch.tally.work += _RECORD_WORK * records.size
        batch.report(int(tally[3]), _EVENT_WORK)
        if tally[4] == 1:
            raise sdk.propensity_error(model, [(parameters, x[:-1].tolist())], sums[0])
        if tally[4]:
            raise sdk.limit_error(batch, f" at time {sums[0]:.6g}")
        finished = self._finished(self._outputs, parameters, times, records, self._readings)
        if batch.start and batch.start.sums:
            finished[species:] += batch.start.sums[0][:, None]
        return [finished]

    def _finished(
        self,
        outputs: Callable[..., list[sdk.Array]],
        parameters: sdk.Parameters,
        times: sdk.Array,
        records: sdk.Array,
        inputs: int,
    ) -> sdk.Array:
        """The outputs of the first `inputs` records, and then the totals."""
        values = (parameters[name] for name in self._model.parameters)
        found = outputs(times[:, None], *values, *records[:inputs])
        rows = np.stack([np.broadcast_to(each, records.shape[1:]) for each in found])
        return np.concatenate([rows, records[inputs:]])


def _chosen(name: str, model: ssfw.ReactionModel, formulas: Sequence[sdk.Expr]) -> str:
    """Source for `name(index, x, p)`, the value of one of the formulas."""
    if not formulas:
        return ""
    lines = [f"@called\ndef {name}(index, x, p):"]
    for index, formula in enumerate(formulas):
        body = sdk.state_function("_", model, formula).strip().split("\n")[2:]
        lines += [f"    if index == {index}:", *(f"    {line}" for line in body)]
    return "\n".join([*lines, "    return nan\n\n"])
