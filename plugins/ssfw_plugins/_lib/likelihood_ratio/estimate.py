"""What the likelihood-ratio estimators share: one pass over the paths for all the parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import Answers
from ssfw_plugins._lib.likelihood_ratio.score import (
    QUANTITY_NOT_SMOOTH,
    obstacle,
    score,
    score_failure,
)

CENTRING_GROUP = 128  # paths; centring in a group of n adds 1 / (n - 1) to the variance
_LEAST_GROUP = 4  # for long paths
Scores = Mapping[str, sdk.Accumulator]
Draw = Callable[[sdk.Batch], sdk.Draws]
"""Returns [parameter, quantity, time, path], with the extras `level` and `score`."""


def centre(values: sdk.Array) -> sdk.Array:
    """Each path's value, less the mean of the other paths in its group.

    That mean is independent of the path's own score, so centring adds no bias. In whole groups it
    adds under 1% to the variance, and needs neither a pilot nor a second pass.
    """
    count = values.shape[-1]
    starts = np.arange(max(count // CENTRING_GROUP, 1)) * CENTRING_GROUP
    sizes = np.diff(starts, append=count)
    # Counting from the first value leaves a constant quantity exactly 0.
    values = values - np.repeat(values[..., starts], sizes, axis=-1)
    means = np.add.reduceat(values, starts, axis=-1) / sizes
    centred = (values - np.repeat(means, sizes, axis=-1)) * np.repeat(sizes / (sizes - 1), sizes)
    return np.asarray(centred)


def estimate(
    question: sdk.Question,
    context: sdk.Context,
    prepare: Callable[[sdk.Question, sdk.Context, Scores], Draw],
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """A row or a reason for each parameter. `prepare` makes the sampler from the scores."""
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    native = context.options["simulator"].record.scores
    reasons = {name: obstacle(model, name, native) for name in question.wrt}
    usable = [index for index, name in enumerate(question.wrt) if not reasons[name]]
    if usable:
        # Unusable scores stay in the kernel, so that parameter values never change its source.
        scores = {
            n: sdk.Accumulator(score_of=n) if native else score(model, n) for n in question.wrt
        }
        draw = prepare(question, context, scores)

        def draw_usable(batch: sdk.Batch) -> sdk.Draws:
            with np.errstate(all="ignore"):
                drawn = draw(batch)
            return sdk.Draws(drawn.values[usable], drawn.extras)

        values = {name: model.parameters[name] for name in question.wrt if not reasons[name]}
        certain = np.array([*map(question.certain, values)])
        job = sdk.Job(draw_usable, CENTRING_GROUP, certain, smallest_batch=_LEAST_GROUP, wrt=values)
        average = context.average(job)
    for index, name in enumerate(question.wrt):
        if not (reason := reasons[name]):
            own = average[usable.index(index)]
            reason = score_failure(average.extra("score")[index]) or quantity_failure(own)
        if reason:
            yield ssfw.Skip(wrt=name, reason=reason)
        else:
            yield from sdk.derivative_rows(question, name, own, average.extra("level"))


def quantity_failure(average: sdk.Average) -> str | None:
    """The reason to skip a parameter whose samples were not all finite."""
    if average.samples and not np.isfinite(average.mean).all():
        return QUANTITY_NOT_SMOOTH
    return None


def explicit_derivatives(question: sdk.Question) -> dict[tuple[int, int], sdk.Expr]:
    """By (parameter, quantity), the partial derivative of a quantity that names a parameter."""
    return {
        (row, column): observable.diff(symbol)
        for row, symbol in enumerate(question.model.symbols(question.wrt))
        for column, observable in enumerate(question.observables.values())
        if observable.has(symbol)
    }


def _mean_while_holding(score: sdk.Accumulator) -> sdk.Expr:
    """The score's mean over a holding time. What is added at some point counts for the rest."""
    rest = 1 - sdk.PHASE if sympy.sympify(score.hold).has(sdk.PHASE) else sympy.S.Half
    return score.symbol + score.hold * rest


def weighted(
    question: sdk.Question, context: sdk.Context, scores: Scores, *, centred: bool, inside: bool
) -> Draw:
    """A sampler of f Z(t), or with `inside` of the time average of f(X(s)) Z(s).

    If `centred`, f is less its mean. Any partial derivative of f in the parameter is added.
    """
    measure, explicit = sdk.Measure(question), explicit_derivatives(question)
    observables = [*question.observables.values()]
    midway = [*map(_mean_while_holding, scores.values())] if inside else []
    groups = [
        [measure.of(quantity) for quantity in observables],
        [measure.of(derivative) for derivative in explicit.values()],
        [measure.integral(quantity * weight) for weight in midway for quantity in observables],
        [measure.integral(weight) for weight in midway if centred],
        [each.symbol for each in scores.values()],
    ]
    request = measure.request([output for group in groups for output in group], [*scores.values()])
    sampler = context.options["simulator"].build(request)
    cuts = np.cumsum([len(group) for group in groups[:-1]])

    def draw(batch: sdk.Batch) -> sdk.Draws:
        *measured, weights = np.split(sampler(question.model.parameters, batch), cuts)
        levels, derivatives, products, mean_weights = map(measure.finish, measured)
        question.require_finite(levels)
        weights = measure.at_times(weights)
        if not inside:
            values = weights[:, None] * (centre(levels) if centred else levels)
        else:
            values = products.reshape(len(scores), *levels.shape)
            if centred:
                values = values - mean_weights[:, None] * (levels - centre(levels))
        for cell, derivative in zip(explicit, derivatives, strict=True):
            values[cell] += derivative
        return sdk.Draws(values, {"level": levels, "score": weights[:, -1]})

    return draw


def run(question: sdk.Question, context: sdk.Context, *, centred: bool, inside: bool) -> Answers:
    """Estimate by `weighted`, in this form."""
    return estimate(question, context, partial(weighted, centred=centred, inside=inside))
