"""The fraction of plain paths that reach the event, with the Clopper-Pearson (1934) interval."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.special import betaincinv

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.kernel_form import from_expression
from ssfw_plugins._lib.splitting.trials import Trials, with_trials

_MIN_SAMPLES = 2**16  # before a tolerance may end the run, as a rare event has few hits
_BATCH_NUMBERS = 2**24  # bounds the memory of one batch


def estimate(question: sdk.Entrance, context: sdk.Context) -> ssfw.Row:
    def draw(trials: Trials, batch: sdk.Batch) -> sdk.Array:
        heights, _, _ = trials.probe(batch, trials.initial(batch), batch.keys(), in_turn=True)
        return np.asarray(heights == np.inf, float)

    def count_hits(trials: Trials) -> sdk.Average:
        job = sdk.Job(
            partial(draw, trials),
            least_samples=_MIN_SAMPLES,
            largest_batch=min(sdk.Job.largest_batch, _BATCH_NUMBERS // trials.width),
            half_width=lambda so_far: float(np.ptp(_interval(so_far))) / 2,
        )
        return context.average(job)

    flat = from_expression("", question.model, 0)
    average = with_trials(question, context.options["simulator"], flat, count_hits)
    paths, warnings = average.samples, average.warnings
    if not paths:
        return question.row(math.nan, math.nan, (0.0, 1.0), warnings=warnings)
    if not (hits := round(average.mean * paths)):
        cause = f"none of {paths:,} paths reached the event, so there is only an upper bound"
        warnings += (sdk.warning("upper-bound", cause),)
    stderr = float(average.stderr) or math.nan
    return question.row(hits / paths, stderr, _interval(average), samples=paths, warnings=warnings)


def _interval(average: sdk.Average) -> tuple[float, float]:
    hits = round(average.mean * average.samples)
    misses = average.samples - hits
    low = float(betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    return low, float(betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
