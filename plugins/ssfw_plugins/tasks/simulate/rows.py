"""Draw a simulator's paths, and sum them up as rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.simulate.paths import Keep
from ssfw_plugins.tasks.simulate.stationary import StationarySampling

_PLOTTED_QUANTITIES = 24  # that get a histogram
_PLOTTED_PATHS = 2**14  # in a histogram; more would not show


def path_rows(
    simulator: sdk.Method, question: sdk.Question, context: sdk.Context, keep: Keep | None = None
) -> list[ssfw.Row]:
    """The means and then the quantiles, or with `--samples 1` the values of one path."""
    model, alone = question.model, context.budget.samples == 1
    if alone and question.quantiles:
        raise ssfw.Declined("one path has no quantiles; leave out --quantile or --samples 1")
    stationary = StationarySampling(question) if question.mode == "steady-state" else None
    seen = question
    if stationary:
        seen = replace(question, times=tuple(stationary.times), mode="point", burn_in=None)
    sampler = simulator.build(sdk.PathRequest(model, seen.times, [*question.observables.values()]))

    def draw(batch: sdk.Batch) -> sdk.Draws:
        values = seen.require_finite(sampler(model.parameters, batch))
        draws = stationary.draws(values, batch) if stationary else sdk.Draws(values, law=values)
        assert draws.law is not None
        if alone:
            return sdk.Draws(draws.law)
        if question.quantiles:
            return draws
        # A histogram needs only the first paths, and the others are spared the sorting.
        shown = draws.law[:_PLOTTED_QUANTITIES, -1:, : max(_PLOTTED_PATHS - batch.first, 0)]
        return replace(draws, law=shown if shown.size else None)

    certain, quantiles = question.certain(), question.quantiles
    job = sdk.Job(draw, certain=certain, keep=keep, smallest_batch=1, quantiles=quantiles)
    average = context.average(job)
    means = [*sdk.mean_rows(question, average)]
    if not average.samples:
        return means
    if alone:
        return [replace(row, ci=(math.nan, math.nan), warnings=average.warnings) for row in means]
    rows = [*_with_histograms(means, question, average), *sdk.quantile_rows(question, average)]
    return _at_steady_state(rows, stationary, average) if stationary else rows


def _with_histograms(
    means: list[ssfw.Row], question: sdk.Question, average: sdk.Average
) -> Iterator[ssfw.Row]:
    for place, row in enumerate(means):
        quantity = place // len(question.times)
        if average.law and row.time == question.times[-1] and quantity < _PLOTTED_QUANTITIES:
            histogram = average.law.histogram((quantity, -1))
            row = replace(row, details={**row.details, "histogram": histogram})
        yield row


def _at_steady_state(
    rows: list[ssfw.Row], stationary: StationarySampling, average: sdk.Average
) -> list[ssfw.Row]:
    """The rows with the stationary sd, in the place of that of a path's average."""
    cells = dict.fromkeys((row.quantity, row.time) for row in rows)
    found, amended = dict(zip(cells, stationary.sds_and_warnings(average), strict=True)), []
    for row in rows:
        sd, warnings = found[row.quantity, row.time]
        details = row.details if row.quantile else {**row.details, "sd": sd}
        amended.append(replace(row, details=details, warnings=row.warnings + warnings))
    return amended
