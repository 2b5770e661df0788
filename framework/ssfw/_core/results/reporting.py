"""From averages to rows, with a warning wherever the error bar should not be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssfw._core.diagnostics import warning
from ssfw._core.model.symbolic import is_condition
from ssfw._core.results.rows import UNAFFECTED, Row
from ssfw._core.sampling.jobs import MIN_SAMPLES_TO_STOP
from ssfw._core.sampling.moments import MIN_EFFECTIVE_SAMPLES, Average
from ssfw._core.sampling.question import Question
from ssfw._core.sampling.stopping import elasticity_half_width

_OF_ONE_PARAMETER = ("bias", "bias_stderr", "gain")
_FEW = warning(
    "few-samples",
    "few samples carry the variance, so rarer values may have been missed and the interval "
    "may be too narrow",
    "take more samples",
)
_NORMAL_QUANTILE = 1.96
_FEW_OF_A_CONDITION = 2  # effective samples; an indicator is bounded, so a handful suffice


def _cells(question: Question, average: Average, wrt: str | None) -> Iterator[tuple[Row, float]]:
    """A row for each quantity and time, with the standard deviation of its samples."""
    deterministic = question.certain(wrt)
    fewest = _FEW_OF_A_CONDITION if wrt else 0
    skew = average.skewness / math.sqrt(max(average.samples, 1))
    figures = average.mean, average.stderr, average.half_width, average.effective, average.sd, skew
    table = np.stack([np.broadcast_to(figure, deterministic.shape) for figure in figures], axis=-1)
    for quantity, cells, flags in zip(
        question.observables, table.tolist(), deterministic, strict=True
    ):
        bounded = (
            is_condition(question.observables[quantity]) and average.samples >= MIN_SAMPLES_TO_STOP
        )
        for time, cell, is_deterministic in zip(question.times, cells, flags, strict=True):
            mean, stderr, half_width, effective, sd, skew = cell
            warnings, centre = average.warnings, mean
            if sd == 0 and not is_deterministic:
                cause = (
                    "every sample had the same value, so the error bar of 0 says nothing of "
                    f"outcomes rarer than about 3 in {average.samples:,}"
                )
                warnings += (warning("zero-variance", cause),)
            elif bounded and fewest < effective < MIN_EFFECTIVE_SAMPLES:
                # Wilson's interval, which lets the variance grow with the mean.
                shift = half_width / stderr * skew / 2
                centre, half_width = mean + shift * half_width, math.hypot(1, shift) * half_width
            elif average.samples == 1 or effective < MIN_EFFECTIVE_SAMPLES:
                warnings += (_FEW,)
            row = Row(
                quantity=quantity,
                wrt=wrt,
                time=time,
                estimate=mean,
                stderr=stderr,
                ci=(centre - half_width, centre + half_width),
                samples=average.samples,
                warnings=warnings,
            )
            yield row, sd


def mean_rows(question: Question, average: Average) -> Iterator[Row]:
    """Make the rows for the means of a question's observables.

    Args:
        question: What was asked.
        average: The observables' average, as [quantity, time].

    Yields:
        A row for each quantity and time, with a warning if its interval is in doubt.
    """
    for row, sd in _cells(question, average, None):
        yield replace(row, details={"sd": sd})


def quantile_rows(question: Question, average: Average) -> Iterator[Row]:
    """Make the rows for a question's quantiles, with distribution-free intervals.

    Args:
        question: What was asked.
        average: One whose `law` is the distribution of the observables, as [quantity, time].

    Yields:
        A row for each quantity, time and level.
    """
    if not (average.law and question.quantiles):
        return
    table = np.array([average.law.quantile(level) for level in question.quantiles])
    table = np.where(question.certain(), table[:, :1], table)
    for quantity, line in zip(question.observables, table.transpose(2, 3, 0, 1), strict=True):
        for time, cell in zip(question.times, line.tolist(), strict=True):
            for level, (estimate, low, high) in zip(question.quantiles, cell, strict=True):
                needed = math.ceil(math.log(0.025) / math.log1p(-min(level, 1 - level)))
                stderr, warnings = (high - low) / 2 / _NORMAL_QUANTILE, average.warnings
                if stderr == math.inf:
                    cause = "so few samples leave one end of the interval open"
                    stderr = math.nan
                    warnings += (warning("few-samples", cause, f"take {needed:,} or more"),)
                yield Row(
                    quantity=quantity,
                    time=time,
                    estimate=estimate,
                    stderr=stderr,
                    ci=(low, high),
                    samples=average.samples,
                    details={"quantile": level},
                    warnings=warnings,
                )


def derivative_rows(
    question: Question, wrt: str, average: Average, level: Average | None = None
) -> Iterator[Row]:
    """Make the rows for the derivatives in one parameter.

    Args:
        question: What was asked.
        wrt: The parameter.
        average: The average of the derivative's samples, as [quantity, time].
        level: The average of the observables themselves, for the elasticity.

    Yields:
        A row for each quantity and time, with a warning if its interval is in doubt.
    """
    shape = (len(question.observables), len(question.times))
    levels = np.broadcast_to(level.mean if level else math.nan, shape).ravel().tolist()
    value = question.model.parameters[wrt]
    widths = elasticity_half_width(value, average, level) if level and level.samples else math.nan
    cells = zip(
        _cells(question, average, wrt), levels, np.broadcast_to(widths, shape).flat, strict=True
    )
    for (row, _), mean, width in cells:
        elasticity = value * row.estimate / mean if mean else math.nan
        width = float(width) if mean else math.nan
        details = {"elasticity": elasticity, "elasticity_half_width": width, "mean": mean}
        row = replace(row, details=details)
        yield row if question.affects(wrt, row.quantity) else unaffected_row(row, wrt)


def unaffected_row(row: Row, wrt: str) -> Row:
    """Make the row for a derivative that the model's structure makes exactly 0.

    Args:
        row: Another row of the same quantity and time.
        wrt: The parameter that cannot affect it.

    Returns:
        A row with the estimate 0 and no error.
    """
    zero = 0.0 if row.details.get("mean") else math.nan
    kept = {key: value for key, value in row.details.items() if key not in _OF_ONE_PARAMETER}
    return replace(
        row,
        wrt=wrt,
        estimate=0.0,
        stderr=0.0,
        ci=(0.0, 0.0),
        details={**kept, "elasticity": zero, "elasticity_half_width": zero, "unaffected": True},
        warnings=(UNAFFECTED,) if row.samples else (),
    )
