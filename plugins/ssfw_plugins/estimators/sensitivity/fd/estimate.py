"""Average the difference quotients, and estimate the bias of their step.

The bias is of order step^2 if centred and step if forward. A few more pairs at another step
give an estimate of it, by Richardson's rule. Others at a far smaller step show a mean that
oscillates within the step. Where either shows a bias, a step that the user did not give shrinks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.bias import ROUNDING, with_bias, with_path_bias
from ssfw_plugins.estimators.sensitivity.fd.differences import Difference, narrowed, plan, rescaled

_CHECK_SHARE = 1 / 8
_FAR_OFF = 4  # standard errors
_MOST_ROUNDS, _MOST_SHRINKAGE = 3, 0.15
_CLEAR = 3  # standard errors of the bias, below which it may be noise
Jobs = Callable[[Difference, int | None], "sdk.Job"]


def _jobs(question: sdk.Question, coupling: sdk.Method) -> Jobs:
    measure, parameters = sdk.Measure(question), question.model.parameters
    pairs = coupling.build(measure.request([*map(measure.of, question.observables.values())]))

    def job(difference: Difference, check_samples: int | None) -> sdk.Job:
        name = difference.name
        ends = [{**parameters, name: end} for end in (difference.low, difference.high)]

        def draw(batch: sdk.Batch) -> sdk.Draws:
            try:
                drawn = pairs(
                    *ends, batch.substream(streams.DIFFERENCE_BIAS) if check_samples else batch
                )
            except ssfw.RunError as error:
                moved = f"with {name} at {difference.low:g} and {difference.high:g}"
                raise type(error)(f"{moved}, {error}") from None
            low, high = (question.require_finite(measure.finish(values)) for values in drawn)
            level = (low + high) / 2 if difference.scheme == "centred" else low
            return sdk.Draws((high - low) / difference.step, {"level": level})

        # Moving one parameter may break a model that is sound; that must not cost the others.
        return sdk.Job(
            draw,
            certain=question.certain(name),
            tolerated=(ssfw.RunError,),
            samples=check_samples,
            smallest_batch=1,
            least_samples=sdk.Job.least_samples // (2 if coupling.record.biased else 1),
            wrt={name: parameters[name]},
        )

    return job


def _rows(
    question: sdk.Question, difference: Difference, average: sdk.Average
) -> Iterator[ssfw.Row]:
    average = replace(average, warnings=average.warnings + difference.warnings)
    for row in sdk.derivative_rows(question, difference.name, average, average.extra("level")):
        yield replace(row, options={"step": difference.step, "scheme": difference.scheme})


def _compared(row: ssfw.Row, other: ssfw.Row) -> ssfw.Row:
    order = 2 if row.options["scheme"] == "centred" else 1
    gain = (other.options["step"] / row.options["step"]) ** order - 1
    stderr = math.hypot(row.stderr, other.stderr) / abs(gain)
    return _noting(row, (other.estimate - row.estimate) / gain, stderr)


def _check_samples(samples: int, share: float) -> int:
    return max(int(samples * share), min(samples // 4, 32), 2)


def _against_smaller(row: ssfw.Row, smaller: ssfw.Row) -> ssfw.Row:
    """Its pairs are noisy, so they overrule the wider step's only where they are far off."""
    gap, stderr = row.estimate - smaller.estimate, math.hypot(row.stderr, smaller.stderr)
    if smaller.stderr == 0 or not set(smaller.warnings) <= set(row.warnings):
        return row
    if not abs(gap) > _FAR_OFF * stderr or abs(gap) < 2 * abs(row.details.get("bias", 0.0)):
        return row
    return _noting(row, gap, stderr)


def _noting(row: ssfw.Row, bias: float, stderr: float) -> ssfw.Row:
    """The row with this bias in its details. Its interval allows for it once the step is final."""
    return replace(row, details={**row.details, "bias": bias, "bias_stderr": stderr})


def _has_bias(row: ssfw.Row) -> bool:
    """Whether the bias is clearly larger than the standard error, so that a smaller step pays."""
    bias, stderr = (row.details.get(name, 0.0) for name in ("bias", "bias_stderr"))
    return bool(abs(bias) > max(row.stderr, _CLEAR * stderr, ROUNDING * abs(row.estimate)))


def _final(row: ssfw.Row) -> ssfw.Row:
    details = dict(row.details)
    if "bias" not in details:
        return row
    figures = details.pop("bias"), details.pop("bias_stderr")
    bias = sdk.Bias(*figures, "the difference's step", "take a smaller step, by fd:step=H")
    return with_bias(replace(row, details=details), bias)


def _round(
    question: sdk.Question, context: sdk.Context, job: Jobs, differences: list[Difference]
) -> dict[Difference, list[ssfw.Row] | ssfw.RunError]:
    """The rows at these steps, each with its bias."""
    model, checking = question.model, context.options["check_bias"]
    wider, smaller = (
        (rescaled, _CHECK_SHARE, _compared),
        (narrowed, _CHECK_SHARE / 2, _against_smaller),
    )
    comparisons = (wider, smaller)[: checking * (1 if question.edition == 1 else 2)]
    outcomes = context.average_each(
        [job(each, None) for each in differences], 1 - sum(share for _, share, _ in comparisons)
    )
    found = {
        each: outcome if isinstance(outcome, ssfw.RunError) else [*_rows(question, each, outcome)]
        for each, outcome in zip(differences, outcomes, strict=True)
    }
    checks = [
        (rows, other, compare, job(other, _check_samples(rows[0].samples, share)))
        for move, share, compare in comparisons
        for each, rows in found.items()
        if isinstance(rows, list) and rows[0].samples and (other := move(model, each))
    ]
    averages = context.average_each([each for *_, each in checks]) if checks else []
    for (rows, other, compare, _), average in zip(checks, averages, strict=True):
        if isinstance(average, sdk.Average):
            rows[:] = map(compare, rows, _rows(question, other, average))
    return found


def _shrinkage(rows: list[ssfw.Row] | ssfw.RunError) -> float:
    """The factor on the step that would bring the worst bias well inside the error."""
    biased = [] if isinstance(rows, ssfw.RunError) else [*filter(_has_bias, rows)]
    order = 2 if biased and biased[0].options["scheme"] == "centred" else 1
    ratios = [(row.stderr / abs(row.details["bias"]) / 3) ** (1 / order) for row in biased]
    return min(max(min(ratios), _MOST_SHRINKAGE), 0.5) if ratios else 1.0


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    answer = partial(_differences, question, context)
    return with_path_bias(context.options["coupling"], question, context, answer)


def _differences(
    question: sdk.Question, context: sdk.Context, coupling: sdk.Method
) -> Iterator[ssfw.Row | ssfw.Skip]:
    options, differences = context.options, []
    for name in question.wrt:
        try:
            differences.append(plan(question.model, name, options))
        except ssfw.InputError as reason:
            yield ssfw.Skip(wrt=name, reason=str(reason))
    if not differences:
        return
    job = _jobs(question, coupling)
    free = not (options["step"] or options["relative_step"]) and question.edition > 1
    if free and coupling.record.biased:  # such paths are long, and so soon drift apart
        from ssfw_plugins.estimators.sensitivity.fd.fitted_steps import fitted

        differences = fitted(question, context, job, differences)
    found = _round(question, context, job, differences)
    failures = [each for each in found.values() if isinstance(each, ssfw.RunError)]
    if len(failures) == len(found):
        raise failures[0]
    best = {each.name: rows for each, rows in found.items()}
    first_seconds = context.seconds
    for _ in range(_MOST_ROUNDS * free):
        smaller = [
            other
            for each, rows in found.items()
            if (factor := _shrinkage(rows)) < 1
            and (other := narrowed(question.model, each, factor))
        ]
        if not smaller or context.interrupted or context.seconds_left < first_seconds:
            break
        found = _round(question, context, job, smaller)
        best |= {
            d.name: rows for d, rows in found.items() if isinstance(rows, list) and rows[0].samples
        }
    for name, rows in best.items():
        yield from (
            [ssfw.Skip(wrt=name, reason=str(rows))]
            if isinstance(rows, ssfw.RunError)
            else map(_final, rows)
        )
