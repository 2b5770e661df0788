"""Finite differences: the mean of (f(X at high) - f(X at low)) / (high - low) over pairs.

The bias is of order step^2 if centred and step if forward. A few more pairs at another step
give an estimate of it, by Richardson's rule.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins.citations import ANDERSON_2012
from ssfw_plugins.estimators._bias import with_bias
from ssfw_plugins.estimators._differences import Difference, plan, rescaled
from ssfw_plugins.estimators._ratios import EVERY_MODE

_CHECK_SHARE = 1 / 8
_CHECK_STREAM = 2


def _jobs(
    question: sdk.Question, coupling: sdk.Method
) -> Callable[[Difference, int | None], sdk.Job]:
    measure, parameters = sdk.Measure(question), question.model.parameters
    pairs = coupling.build(measure.request([*map(measure.of, question.observables.values())]))

    def job(difference: Difference, check_samples: int | None) -> sdk.Job:
        name = difference.name
        ends = [{**parameters, name: end} for end in (difference.low, difference.high)]

        def draw(batch: sdk.Batch) -> sdk.Draws:
            try:
                drawn = pairs(*ends, batch.substream(_CHECK_STREAM) if check_samples else batch)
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
    return with_bias(
        row, (other.estimate - row.estimate) / gain, stderr, "take a smaller step, by fd:step=H"
    )


def _check_samples(samples: int) -> int:
    return max(int(samples * _CHECK_SHARE), min(samples // 4, 32), 2)


def run(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    differences = []
    for name in question.wrt:
        try:
            differences.append(plan(question.model, name, context.options))
        except ssfw.InputError as reason:
            yield ssfw.Skip(wrt=name, reason=str(reason))
    if not differences:
        return
    job, checking = _jobs(question, context.options["coupling"]), context.options["check_bias"]
    outcomes = context.average_each(
        [job(each, None) for each in differences], share=1 - _CHECK_SHARE * checking
    )
    failures = [outcome for outcome in outcomes if isinstance(outcome, ssfw.RunError)]
    if len(failures) == len(outcomes):
        raise failures[0]
    checks = {
        other: job(other, _check_samples(outcome.samples))
        for difference, outcome in zip(differences, outcomes, strict=True)
        if checking and isinstance(outcome, sdk.Average) and outcome.samples
        if (other := rescaled(question.model, difference))
    }
    others = {
        row.target: row
        for other, outcome in zip(checks, context.average_each([*checks.values()]), strict=True)
        if isinstance(outcome, sdk.Average)
        for row in _rows(question, other, outcome)
    }
    for difference, outcome in zip(differences, outcomes, strict=True):
        if isinstance(outcome, ssfw.RunError):
            yield ssfw.Skip(wrt=difference.name, reason=str(outcome))
            continue
        for row in _rows(question, difference, outcome):
            yield _compared(row, others[row.target]) if row.target in others else row


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    if options["step"] and options["relative_step"]:
        return "give step or relative_step, not both"
    return None


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="fd",
        summary="Finite differences of coupled paths, one parameter at a time",
        citation=f"{ANDERSON_2012}, section 2.1",
        options=(
            sdk.Option(
                "coupling",
                "coupling",
                None,
                "How the two paths are tied: cfd, or else crn",
                compare=True,
            ),
            sdk.Option(
                "scheme",
                str,
                "centred",
                "Half a step to each side, or a whole one upward",
                choices=("centred", "forward"),
            ),
            sdk.Option("step", float, None, "The distance between the two values", positive=True),
            sdk.Option(
                "relative_step",
                float,
                None,
                "The step as a share of the parameter: 0.05 if centred, 0.01 if forward",
                positive=True,
            ),
            sdk.Option("check_bias", bool, True, "Estimate the bias, with an eighth more pairs"),
        ),
        tasks=("sensitivity",),
        modes=EVERY_MODE,
        biased=True,
        per_parameter=True,
        priority=20,
        declines=declines,
        run=run,
    )
