"""Run the table-driven kernel, and finish its outputs in NumPy."""

from __future__ import annotations

from functools import partial

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.ragged import as_pair_lists
from ssfw_plugins._lib.steppers.cases import by_index
from ssfw_plugins._lib.steppers.outputs import output_function
from ssfw_plugins.simulators.sparse import state
from ssfw_plugins.simulators.sparse.accumulators import Statistic
from ssfw_plugins.simulators.sparse.kernel import simulate_paths
from ssfw_plugins.simulators.sparse.statistics import RequestedStatistics
from ssfw_plugins.simulators.sparse.tables import tables_of

_EMPTY = np.zeros(0, np.int32)
_NO_PAIRS = state.ReactantPairs(0, _EMPTY, _EMPTY, _EMPTY, as_pair_lists([]))


class SparseSampler:
    """Draws paths from tables. Accumulators may be scores, time integrals or sums over firings."""

    def __init__(self, request: sdk.PathRequest) -> None:
        model = request.model
        assert isinstance(model, ssfw.ReactionModel)
        self._model, self._tables = model, tables_of(model)
        self._times = np.array(request.times, float)
        self._totals = len(model.channels) if request.totals else 0
        statistics, parameters = RequestedStatistics(model), model.symbols(model.parameters)
        expressions = {each.symbol: statistics.expression_of(each) for each in request.accumulators}
        outputs = [model.with_rates(sympy.sympify(output)) for output in request.outputs]
        if model.events:  # the whole state and every accumulator are carried across them
            carried = [*model.symbols(model.variables), *expressions]
            self._from_carried = output_function(model, outputs, carried)
            outputs = carried
        outputs = [output.xreplace(expressions) for output in outputs]
        statistics.want_counts(set().union(*(output.free_symbols for output in outputs)))
        self._outputs = output_function(model, outputs, [*statistics.wanted])
        self._constants = sdk.vectorize(self._tables.constants, parameters)
        self._wanted = statistics.for_kernel(self._totals)
        self._over_time = np.array([reaction is None for _, reaction in statistics.terms], np.int64)
        self._terms_of_species, self._terms_of_reaction = statistics.term_tables()
        self._pairs = self._tables.pairs if request.totals else _NO_PAIRS

        kinds = {kind for kind, _ in statistics.wanted.values()}
        formulas, terms = self._tables.formulas, [formula for formula, _ in statistics.terms]
        self._kernel = sdk.build_kernel(
            simulate_paths,
            by_index("formula(index, x, p)", model, [[each] for each in formulas])
            + by_index("term_value(index, x, p)", model, [[each] for each in terms]),
            HAS_FORMULAS=bool(formulas),
            KEEPS_INTEGRALS=Statistic.INTEGRAL in kinds or request.totals,
            KEEPS_MARTINGALES=Statistic.MARTINGALE in kinds or bool(request.totals and formulas),
            KEEPS_TERMS=bool(terms),
            KEEPS_TOTALS=request.totals,
        )

    def __call__(self, parameters: sdk.Parameters, batch: sdk.Batch) -> sdk.Array:
        advance, times = partial(self._advance, parameters), self._times
        if not self._model.events:
            return advance(times, batch)[0]
        (drawn,) = sdk.between_events(self._model, [parameters], times, batch, advance)
        return self._from_carried(parameters, times, drawn)

    def _advance(
        self, parameters: sdk.Parameters, times: sdk.Array, batch: sdk.Batch
    ) -> list[sdk.Array]:
        model = self._model
        records = np.empty((self._wanted.count, times.size, batch.count))
        run = state.SparseRun(
            network=self._tables.network,
            path=self._new_path(parameters),
            accumulators=self._new_accumulators(),
            wanted=self._wanted,
            path_count=batch.count,
            keys=batch.keys(),
            starts=sdk.starting_rows(model, [parameters], batch),
            time_count=times.size,
            times=times,
            records=records,
            max_events=batch.max_events,
            stop=batch.stop.flag,
        )
        self._kernel(run)

        batch.tally.reached = run.halted_at if run.halted else times[-1]
        batch.tally.work += costs.SPARSE_OUTPUT * records.size
        batch.report(run.events, costs.SPARSE_EVENT)
        if run.invalid:
            counts = np.asarray(run.path.x)[:-1].tolist()
            raise sdk.propensity_error(model, [(parameters, counts)], run.halted_at)
        if run.halted:
            raise sdk.limit_error(batch, f" at time {run.halted_at:.6g}")
        finished = self._outputs(parameters, times, records)
        if batch.start and batch.start.sums:
            finished[len(model.variables) :] += batch.start.sums[0][:, None]
        return [finished]

    def _new_path(self, parameters: sdk.Parameters) -> state.SparseState:
        network = self._tables.network
        values = np.array([parameters[name] for name in self._model.parameters], float)
        constants = np.array(self._constants(*values), float)
        return state.SparseState(
            x=np.zeros(network.species + 1),
            p=values,
            rng=sdk.Stepper.new_rng(),
            rate_constants=constants[self._tables.constant_of_group],
            propensities=np.zeros(network.groups.count),
            tree=np.zeros(network.nodes),
            search_order=np.zeros(network.groups.count, np.int64),
        )

    def _new_accumulators(self) -> state.Accumulators:
        network, term_count = self._tables.network, self._over_time.size
        terms = state.Terms(
            count=term_count,
            over_time=self._over_time,
            of_species=self._terms_of_species,
            of_reaction=self._terms_of_reaction,
            integrands=np.zeros(term_count),
            integrals=_new_integrals(term_count),
        )
        totals = state.FiringTotals(
            reactions=self._totals,
            firings=np.zeros(self._totals),
            pairs=self._pairs,
            by_parts=np.zeros(self._pairs.count),
        )
        return state.Accumulators(
            counts=_new_integrals(network.species + 1),
            martingales=_new_integrals(network.groups.count),
            terms=terms,
            totals=totals,
        )


def _new_integrals(count: int) -> state.Integrals:
    return state.Integrals(sums=np.zeros(count), since=np.zeros(count))
