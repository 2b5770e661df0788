"""In each slice of time, reaction j has N firings, the integrated rate A, and M = N - A.

With g_j the derivative of log a_j, the score is Z = sum g_j M, and E[M Z] = g_j E[A]. So for any
fixed c and weights b, the derivative of E f is the mean of (f - c - sum b M) Z + sum b g_j A.
A pilot regresses f on M, which leaves only a small residual to multiply the noisy Z.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk

_PILOT_STREAM = 1
_PATHS_FOR_A_WEIGHT = 16
_BATCH_NUMBERS = 2**18


def _log_slopes(question: sdk.Question, name: str) -> list[float] | None:
    """None unless the parameter only scales the rates."""
    model, symbol = question.model, question.model.symbol(name)
    assert isinstance(model, ssfw.ReactionModel)
    if name in model.initial_parameters() or any(
        f.has(symbol) for f in question.observables.values()
    ):
        return None
    factors = [channel.law.as_independent(symbol, as_Add=False)[1] for channel in model.channels]
    if any(factor.has(*model.symbols(model.variables)) for factor in factors):
        return None
    slopes = model.evaluate([factor.diff(symbol) / factor for factor in factors])
    return slopes if np.isfinite(slopes).all() else None


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    model, count = question.model, len(question.observables)
    assert isinstance(model, ssfw.ReactionModel)
    served = {}
    for name in question.wrt:
        if (found := _log_slopes(question, name)) is None:
            yield ssfw.Skip(wrt=name, reason="it serves only rate constants above 0; use clr or fd")
        else:
            served[name] = found
    if not served:
        return
    slopes = np.array([*served.values()])
    grid = np.union1d(
        np.linspace(0, question.times[-1], context.options["slices"] + 1), question.times
    )
    ends = grid.searchsorted(question.times)
    firings = [sdk.Accumulator(fire={channel.index: 1}) for channel in model.channels]
    rates = [sdk.Accumulator(hold=channel.rate * sdk.DT) for channel in model.channels]
    outputs = [*question.observables.values(), *(each.symbol for each in firings + rates)]
    request = sdk.PathRequest(model, grid.tolist(), outputs, firings + rates)
    sampler = context.options["simulator"].build(request)

    def paths(batch: sdk.Batch) -> tuple[sdk.Array, sdk.Array, sdk.Array]:
        """The quantities as [quantity, time, path]; M and A as [reaction, slice, path]."""
        drawn = sampler(model.parameters, batch)
        fired, integrated = np.split(np.diff(drawn[count:], axis=1), 2)
        return question.require_finite(drawn[:count, ends]), fired - integrated, integrated

    size = _PATHS_FOR_A_WEIGHT * max(len(rates) * grid.size, 16)
    pilots = context.each(
        lambda batch: paths(replace(batch.substream(_PILOT_STREAM), count=size)), share=0.3
    )
    centres = np.zeros((count, ends.size, 1))
    weights = np.zeros((count, ends.size, len(rates), grid.size - 1))
    for levels, martingales, _ in pilots:
        for time, end in enumerate(ends):
            controls = np.vstack([np.ones(size), martingales[:, :end].reshape(-1, size)])
            fit = np.linalg.lstsq(controls.T, levels[:, time].T, rcond=None)[0].T
            centres[:, time], weights[:, time, :, :end] = (
                fit[:, :1],
                fit[:, 1:].reshape(count, len(rates), end),
            )

    def draw(batch: sdk.Batch) -> sdk.Draws:
        levels, martingales, integrated = paths(batch)
        residuals = levels - centres - np.tensordot(weights, martingales)
        totals = np.pad(martingales, [(0, 0), (1, 0), (0, 0)]).cumsum(axis=1)[:, ends]
        scores = np.tensordot(slopes, totals, 1)[:, None]
        drifts = np.tensordot(weights * slopes[:, None, None, :, None], integrated)
        return sdk.Draws(residuals * scores + drifts, {"level": levels})

    certain = np.array([question.certain(name) for name in served])
    largest = _BATCH_NUMBERS // (len(outputs) * grid.size)
    values = {name: model.parameters[name] for name in served}
    average = context.average(sdk.Job(draw, certain=certain, largest_batch=largest, wrt=values))
    for index, name in enumerate(served):
        yield from sdk.derivative_rows(question, name, average[index], average.extra("level"))
