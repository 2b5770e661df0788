"""Run replicates of the cycles until the budget is met, and make their row."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.rare.passage_rows import ABSORBED, infinite, with_rate
from ssfw_plugins._lib.splitting.averaging import MIN_REPLICATES
from ssfw_plugins._lib.splitting.walkers import with_stepper
from ssfw_plugins.estimators.rare.regenerative import cycles, diagnostics
from ssfw_plugins.estimators.rare.regenerative.customers import by_customers
from ssfw_plugins.estimators.rare.regenerative.cycles import TIME
from ssfw_plugins.estimators.rare.regenerative.design import best_design
from ssfw_plugins.estimators.rare.regenerative.legs import AbsorbedError
from ssfw_plugins.estimators.rare.regenerative.replicate import CycleDesign
from ssfw_plugins.estimators.rare.regenerative.survival import survival


def run(question: sdk.Entrance, context: sdk.Context) -> list[ssfw.Row | ssfw.Skip]:
    options = context.options
    if options["importance"].record.delegates and (asked := by_customers(question)):
        method = sdk.resolve("estimator", f"regenerative:way={options['way']}", asked)
        found = sdk.delegate(method, asked, context, part="customers")
        return [*found.rows, *found.skipped]

    def attempt(stepper: sdk.Stepper) -> ssfw.Row:
        return _average(question, context, *best_design(question, context, stepper))

    try:
        return [with_stepper(options["simulator"].stepper(question.model), attempt)]
    except AbsorbedError:
        if question.task == "passage":
            return [infinite(question, ABSORBED)]
        raise ssfw.Declined(f"{ABSORBED}; use -m exact, or simulate at a late time") from None


def _average(
    question: sdk.Entrance, context: sdk.Context, design: CycleDesign, rough: sdk.Array
) -> ssfw.Row:
    pilot, units = design.pilot, np.where(rough > 0, rough, 1)
    kept: list[sdk.Array] = []
    guess = cycles.answer(rough, pilot.is_passage)
    # The tolerance is put to the time in one basin, by way of the answer's relative error.
    watched = int(rough[:-1, TIME].argmax()), TIME
    unwatched = np.ones(rough.shape, bool)
    unwatched[watched] = False

    def half_width(average: sdk.Average) -> float:
        value, _, (low, high) = cycles.estimate(np.array(kept), pilot.is_passage, context.seed)
        own = float(context.budget.tolerance(average.mean[watched] * guess)) / guess
        return own * min((high - low) / 2 / float(context.budget.tolerance(value)), 1e3)

    job = sdk.Job(
        lambda batch: (design.replicate(batch) / units)[..., None],
        grain=1,
        largest_batch=1,
        least_samples=MIN_REPLICATES,
        certain=unwatched,
        unit=guess,
        half_width=half_width,
        keep=lambda _, values: kept.append(values[..., 0] * units),
    )
    average = context.average(job)
    tables = np.array(kept[: average.samples])
    if len(tables) < 2:
        if context.interrupted:
            raise KeyboardInterrupt
        raise ssfw.Declined("too few replicates ended within the time limit; raise --max-seconds")
    value, stderr, (low, high) = cycles.estimate(tables, pilot.is_passage, context.seed)
    if not 0 < value < math.inf:
        raise ssfw.Declined(diagnostics.never_seen(pilot))

    model, legs = question.model, [pilot.sources[i].legs[t] for i, t in design.efforts]
    names = (x.importance.name if x.importance else "distance" for x in legs if x.target == REACH)
    details = {
        "basins": [ball.state(model) for i, ball in enumerate(pilot.balls) if i in pilot.sources],
        "importance": next(names, "none"),
        "way": "tilting" if pilot.tilted else "splitting",
    }
    row = question.row(value, stderr, (low, high), samples=len(tables), details=details)
    row = replace(row, warnings=(*average.warnings, *diagnostics.of_run(question, design, tables)))
    if not pilot.is_passage:
        return replace(row, estimate=min(value, 1.0), ci=(min(low, 1.0), min(high, 1.0)))
    return with_rate(row, **survival(pilot, tables.mean(axis=0), row))
