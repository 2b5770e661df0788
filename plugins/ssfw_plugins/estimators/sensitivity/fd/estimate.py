"""Average the difference quotients, and a few more at other steps to estimate their bias.

Where that bias is significant, a step that the user did not give shrinks, and the run is repeated.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.bias import with_path_bias
from ssfw_plugins.estimators.sensitivity.fd import differences as steps, step_bias
from ssfw_plugins.estimators.sensitivity.fd.differences import Difference
from ssfw_plugins.estimators.sensitivity.fd.fitted_steps import fitted

# Each check of the bias: its step, its fraction of the run's samples, and how it is compared.
_CHECKS = (
    (steps.rescaled, 1 / 8, step_bias.by_richardson),
    (steps.narrowed, 1 / 16, step_bias.against_smaller),
)
_MOST_ROUNDS = 3  # with smaller steps; each costs as much as the first run
Jobs = Callable[[Difference, int | None], "sdk.Job"]


def _jobs(question: sdk.Question, coupling: sdk.Method) -> Jobs:
    """A function from a difference, and any number of samples for a check, to its job."""
    measure, parameters = sdk.Measure(question), question.model.parameters
    pairs = coupling.build(measure.request([*map(measure.of, question.observables.values())]))

    def job(difference: Difference, check_samples: int | None) -> sdk.Job:
        name = difference.name
        ends = [{**parameters, name: end} for end in (difference.low, difference.high)]

        def draw(batch: sdk.Batch) -> sdk.Draws:
            if check_samples:
                batch = batch.substream(streams.DIFFERENCE_BIAS)
            try:
                drawn = pairs(*ends, batch)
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


def _check_samples(samples: int, share: float) -> int:
    """The samples of a check: its share of the run's, but enough for a standard error."""
    return max(int(samples * share), min(samples // 4, 32), 2)


def _round(
    question: sdk.Question, context: sdk.Context, job: Jobs, differences: list[Difference]
) -> dict[Difference, list[ssfw.Row] | ssfw.RunError]:
    """The rows at these steps, each with its bias."""
    model = question.model
    count = 1 if question.edition == 1 else len(_CHECKS)  # old checkpoints hold only the first
    comparisons = _CHECKS[:count] if context.options["check_bias"] else ()
    time_share = 1 - sum(share for _, share, _ in comparisons)
    outcomes = context.average_each([job(each, None) for each in differences], time_share)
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


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows of `fd`, with the bias of the step and that of any approximate coupling."""
    answer = partial(_differences, question, context)
    return with_path_bias(context.options["coupling"], question, context, answer)


def _differences(
    question: sdk.Question, context: sdk.Context, coupling: sdk.Method
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows for each parameter, from the last round that sampled it."""
    options, differences = context.options, []
    for name in question.wrt:
        try:
            differences.append(steps.choose_difference(question.model, name, options))
        except ssfw.InputError as reason:
            yield ssfw.Skip(wrt=name, reason=str(reason))
    if not differences:
        return
    job = _jobs(question, coupling)
    free = not (options["step"] or options["relative_step"]) and question.edition > 1
    if free and coupling.record.biased:  # such paths are long, and so soon drift apart
        differences = fitted(question, context, job, differences)
    found = _round(question, context, job, differences)
    failures = [each for each in found.values() if isinstance(each, ssfw.RunError)]
    if len(failures) == len(found):
        raise failures[0]
    best = {each.name: rows for each, rows in found.items()}
    first_seconds = context.seconds
    for _ in range(_MOST_ROUNDS if free else 0):
        smaller = [
            other
            for each, rows in found.items()
            if isinstance(rows, list) and (factor := step_bias.shrinkage(rows)) < 1
            if (other := steps.narrowed(question.model, each, factor))
        ]
        if not smaller or context.interrupted or context.seconds_left < first_seconds:
            break
        found = _round(question, context, job, smaller)
        best |= {
            d.name: rows for d, rows in found.items() if isinstance(rows, list) and rows[0].samples
        }
    for name, rows in best.items():
        if isinstance(rows, ssfw.RunError):
            yield ssfw.Skip(wrt=name, reason=str(rows))
        else:
            yield from map(step_bias.final, rows)
