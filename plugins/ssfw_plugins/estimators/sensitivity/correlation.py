"""The correlation function method, for a steady state (Wang 2015, section 6.3).

    d E f / d theta = E[(f(X(t)) - E f) (Z(t) - Z(t0))], but for a bias

Z is the score. Its part before the relaxation time t0 hardly bears on X(t), so leaving that out
removes variance, for a bias that fades exponentially in t - t0. With no t0 given, the estimate is
averaged over many t, each with a window t - t0 taken from the pilot.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import with_bias
from ssfw_plugins._lib.citations import WANG_2015
from ssfw_plugins._lib.likelihood_ratio.record import SIMULATOR, irregular_at_first

if TYPE_CHECKING:
    from ssfw_plugins._lib.likelihood_ratio.estimate import Draw, Scores

_ENDS = 32  # the times t between the burn-in and the horizon; each is one more output of a path


def _window(question: sdk.Question, options: sdk.Options, horizon: float) -> float:
    """The length t - t0 of the part of the score that is kept."""
    assert question.relaxation is not None
    start = options["relaxation_time"]
    return question.relaxation.memory if start is None else horizon - start


def _prepare(question: sdk.Question, context: sdk.Context, scores: Scores) -> Draw:
    """A sampler of the formula above, averaged over the times t."""
    import numpy as np

    from ssfw_plugins._lib.likelihood_ratio.estimate import centre, explicit_derivatives

    count = _ENDS if context.options["relaxation_time"] is None else 1
    ends = np.linspace(question.times, question.burn_in or 0.0, count, endpoint=False, axis=-1)
    windows = np.array([[_window(question, context.options, time)] for time in question.times])
    times, places = np.unique([np.maximum(ends - windows, 0), ends], return_inverse=True)
    at_starts, at_ends = places.reshape(2, *ends.shape)
    explicit, observables = explicit_derivatives(question), [*question.observables.values()]
    outputs = [*observables, *explicit.values(), *(each.symbol for each in scores.values())]
    request = sdk.PathRequest(question.model, times.tolist(), outputs, [*scores.values()])
    sampler = context.options["simulator"].build(request)
    cuts = np.cumsum([len(observables), len(explicit)])

    def draw(batch: sdk.Batch) -> sdk.Draws:
        levels, derivatives, weights = np.split(sampler(question.model.parameters, batch), cuts)
        levels, recent = levels[:, at_ends], weights[:, at_ends] - weights[:, at_starts]
        level = question.require_finite(levels.mean(axis=2))
        values = np.einsum("wtep,qtep->wqtp", recent, centre(levels)) / count
        for cell, derivative in zip(explicit, derivatives, strict=True):
            values[cell] += derivative[at_ends].mean(axis=1)
        return sdk.Draws(values, {"level": level, "score": weights[:, -1]})

    return draw


def run(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows, with a bias of exp(-window / relaxation time) of the derivative."""
    from ssfw_plugins._lib.likelihood_ratio.estimate import estimate

    start, relaxation = context.options["relaxation_time"], question.relaxation
    assert relaxation is not None
    if start is not None and not 0 <= start < question.times[0]:
        raise ssfw.Declined(f"relaxation_time must be from 0 to the horizon, {question.times[0]:g}")
    for row in estimate(question, context, _prepare):
        if isinstance(row, ssfw.Row) and row.time is not None:
            window = _window(question, context.options, row.time)
            lost = math.exp(-window / relaxation.time)
            cause = f"a window of {window:g} may leave out {lost:.1%} of the derivative"
            advice = "lower relaxation_time, or leave it out"
            bias = sdk.Bias(-lost * row.estimate, lost * row.stderr, cause, advice)
            row = with_bias(replace(row, details={**row.details, "window": window}), bias)
        yield row


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="correlation",
        summary="Centred likelihood ratio with only the recent part of the score",
        citation=f"{WANG_2015}, section 6.3",
        options=(
            SIMULATOR,
            sdk.Option("relaxation_time", float, None, "The score before this time is left out"),
        ),
        tasks=("sensitivity",),
        models=("reactions",),
        modes=("steady-state",),
        biased=True,
        priority=15,
        declines=irregular_at_first,
        run=run,
    )
