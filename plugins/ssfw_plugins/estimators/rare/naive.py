"""The share of plain paths that reach the event, with the Clopper-Pearson interval."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.kernel_form import from_expression
from ssfw_plugins._lib.splitting.record import SIMULATOR

_BEFORE_CYCLES = 10  # a priority
_LEAST_SAMPLES = 2**16
_BATCH_NUMBERS = 2**24


def _interval(average: sdk.Average) -> tuple[float, float]:
    from scipy.special import betaincinv

    hits = round(average.mean * average.samples)
    misses = average.samples - hits
    low = float(betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    return low, float(betaincinv(hits + 1, misses, 0.975)) if misses else 1.0


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    import numpy as np

    from ssfw_plugins._lib.basins import plain
    from ssfw_plugins._lib.splitting.trials import Trials, with_trials

    assert isinstance(question, sdk.Entrance)
    if question.task == "passage":
        return [plain.estimate(question, context)]
    model = question.model

    def draw(trials: Trials, batch: sdk.Batch) -> sdk.Array:
        starts = trials.particles(sdk.initial_states(model, model.parameters, batch))
        heights, _, _ = trials.probe(batch, starts, batch.keys(), in_turn=True)
        return np.asarray(heights == np.inf, float)

    def count_hits(trials: Trials) -> sdk.Average:
        return context.average(
            sdk.Job(
                partial(draw, trials),
                least_samples=_LEAST_SAMPLES,
                largest_batch=min(sdk.Job.largest_batch, _BATCH_NUMBERS // trials.width),
                half_width=lambda so_far: float(np.ptp(_interval(so_far))) / 2,
            )
        )

    flat = from_expression("", model, 0)
    average = with_trials(question, context.options["simulator"], flat, count_hits)
    paths, warnings = average.samples, average.warnings
    if not paths:
        return [question.row(math.nan, math.nan, (0.0, 1.0), warnings=warnings)]
    hits = round(average.mean * paths)
    low, high = _interval(average)
    if not hits:
        warnings += (f"none of {paths:,} paths reached the event, so there is only an upper bound",)
    stderr = float(average.stderr) or math.nan
    return [question.row(hits / paths, stderr, (low, high), samples=paths, warnings=warnings)]


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    """Plain paths are best for a passage time where they end soon, and never for a rare event."""
    from ssfw_plugins._lib.basins.plain import glimpse

    assert isinstance(question, sdk.Entrance)
    if question.task != "passage":
        return []
    seen = glimpse(question, context, sdk.resolve("simulator", None, question))
    if seen.stuck or not (seen.long or seen.well):
        return [sdk.Offer(why="plain paths end soon enough", priority=_BEFORE_CYCLES)]
    return [sdk.Offer(last_resort=True)]


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="naive",
        summary="Plain paths: the share that reach the event, or their mean time",
        options=(SIMULATOR,),
        tasks=("probability", "passage"),
        offers=offers,
        run=run,
    )
