"""How a parameter shifts the jump times of a path whose Poisson processes are held fixed.

Let U_j be the derivative of the integral of a_j up to a fixed time. When reaction k fires,
its time has the derivative -U_k / a_k. So the derivative of the integral of any g gains
(g(x + change_k) - g(x)) U_k / a_k there, and g = a_j gives U_j itself. This is Wang's
(3.11) to (3.14), arranged so that a firing touches only the reactions that it affects.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import LARGER_THAN_ERROR, with_bias
from ssfw_plugins._lib.likelihood_ratio.score import needs_fd, obstacle
from ssfw_plugins.estimators.sensitivity.pathwise import switches_off

Channels = dict[int, "sdk.Channel"]
_RELATIVE_WINDOW = 0.1  # of the time; the bias goes as its square, and the variance as its inverse
_BATCH_NUMBERS = 2**18  # outputs in one batch, to bound its memory


def _derivatives(
    channels: Channels, quantities: list[sdk.Expr], parameter: sdk.Expr
) -> list[sdk.Accumulator]:
    """Accumulators for the derivatives of the quantities' integrals, and then for each U_j."""
    shifts = {k: sympy.Dummy() for k in channels}

    def derivative(value: sdk.Expr, partial: sdk.Expr, symbol: sdk.Expr) -> sdk.Accumulator:
        steps = {k: channel.after(value) - value for k, channel in channels.items()}
        fire = {k: step * shifts[k] / channels[k].rate for k, step in steps.items() if step != 0}
        return sdk.Accumulator(partial * sdk.DT, fire, symbol)

    found = [derivative(each, each.diff(parameter), sympy.Dummy()) for each in quantities]
    for k, channel in channels.items():
        partial = sdk.apply("where", channel.available, channel.law.diff(parameter), 0)
        # A reaction that the parameter would switch on has no firing to shift.
        partial += sdk.undefined_if(sdk.apply("==", channel.rate, 0), partial)
        found.append(derivative(channel.propensity, partial, shifts[k]))
    return found


def _switch_off_detector(channels: Channels, size: int) -> sdk.Accumulator:
    """An accumulator that becomes 1 + k size + j when a firing of k first disables j."""
    symbol, fire = sympy.Dummy(), {}
    for k, first in channels.items():
        codes = [
            (1 + k * size + j) * sdk.apply("and", second.rate, sdk.apply("==", later, 0))
            for j, second in channels.items()
            if j != k and (later := first.after(second.propensity)) != second.propensity
        ]
        if codes:
            fire[k] = sdk.apply("where", symbol, 0, sdk.apply("max", *codes))
    return sdk.Accumulator(fire=fire, symbol=symbol)


def _spans(question: sdk.Question, window: float | None) -> sdk.Array:
    """The windows as [start or end, window, time]: the estimate's, a second one, and a point."""
    times = np.array(question.times)
    if question.mode != "point":
        return np.stack([np.full((3, times.size), question.burn_in or 0.0), [times] * 3])
    half = np.minimum(window or _RELATIVE_WINDOW * times, times)
    halves = np.stack([half, np.where(2 * half <= times, 2 * half, half / 2), 0 * half])
    return np.stack([times - halves, times + halves])


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows of `pathwise`. At a single time, each has the bias of its window."""
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    reasons = {name: obstacle(model, name) for name in question.wrt}
    names = [name for name in question.wrt if not reasons[name]]
    yield from (ssfw.Skip(wrt=name, reason=why) for name, why in reasons.items() if why)
    if not names:
        return
    if any(quantity.has(sdk.TIME) for quantity in question.observables.values()):
        raise ssfw.Declined("it averages each quantity over a window, so none can use `time`")
    spans = _spans(question, context.options["window"])
    average = context.average(_job(question, context, names, spans))
    for index, name in enumerate(names):
        if (
            average.samples
            and not np.isfinite(average.extra("shifts").mean[index] + average.mean[index]).all()
        ):
            reason = needs_fd("a propensity or a quantity has no derivative in it on some paths")
            yield ssfw.Skip(wrt=name, reason=reason)
            continue
        rows = sdk.derivative_rows(question, name, average[index], average.extra("level"))
        for cell, row in enumerate(rows):
            if question.mode == "point":
                seen = average.extra("bias")[index, *divmod(cell, len(question.times))]
                window = np.ptp(spans[:, 0, cell % len(question.times)]) / 2
                advice = "take a smaller window"
                bias = sdk.Bias(float(seen.mean), float(seen.stderr), LARGER_THAN_ERROR, advice)
                yield replace(with_bias(row, bias), options={"window": float(window)})
            else:
                yield replace(row, details={**row.details, "bias": 0.0, "bias_stderr": 0.0})


def _job(
    question: sdk.Question, context: sdk.Context, names: list[str], spans: sdk.Array
) -> sdk.Job:
    """The job whose samples are the derivatives of the window averages, for all `names`."""
    model, quantities = question.model, [*question.observables.values()]
    assert isinstance(model, ssfw.ReactionModel)
    relevant, size = set(question.relevant_variables()), len(model.channels)
    channels = {k: c for k, c in enumerate(model.channels) if relevant & c.change.keys()}
    detector, measure, count = (
        _switch_off_detector(channels, size),
        sdk.Measure(question),
        len(quantities),
    )
    symbols = model.symbols(names)
    derivatives = [_derivatives(channels, quantities, symbol) for symbol in symbols]
    groups = [
        [each.symbol for own in derivatives for each in own[:count]],
        [quantity.diff(symbol) for symbol in symbols for quantity in quantities],
        [sympy.Add(*(each.symbol for each in own[count:])) for own in derivatives],
        [measure.of(quantity) for quantity in quantities],
        [detector.symbol],
    ]
    times, places = np.unique(spans, return_inverse=True)
    starts, ends = places.reshape(spans.shape)
    accumulators = [detector, *chain(*derivatives)]
    request = measure.request([*chain(*groups)], accumulators)
    sampler = context.options["simulator"].build(replace(request, times=times.tolist()))
    cuts = np.cumsum([len(group) for group in groups[:-1]])
    widths = (spans[1] - spans[0])[..., None]

    def draw(batch: sdk.Batch) -> sdk.Draws:
        outputs = sampler(model.parameters, batch)
        integrals, partials, shifts, levels, (codes,) = np.split(outputs, cuts)
        if code := int(codes[-1].max()):
            first, second = (model.channels[k].name for k in divmod(code - 1, size))
            raise ssfw.Declined(switches_off(first, second))
        levels = measure.finish(levels[:, np.searchsorted(times, measure.times)])
        with np.errstate(all="ignore"):
            # At time 0 there is no window, and only the quantity's partial derivative.
            means = (integrals[:, ends] - integrals[:, starts]) / widths
            means = np.where(widths > 0, means, partials[:, ends])
            means = means.reshape(len(names), count, *means.shape[1:])
            gain = np.nan_to_num(np.square(widths[1] / widths[0]), nan=4) - 1
            bias = (means[:, :, 1] - means[:, :, 0]) / gain
        extras = {"level": question.require_finite(levels), "bias": bias, "shifts": shifts[:, -1]}
        return sdk.Draws(means[:, :, 0], extras)

    certain = np.array([question.certain(name) for name in names])
    largest = _BATCH_NUMBERS // (len(request.outputs) * times.size)
    values = {name: model.parameters[name] for name in names}
    return sdk.Job(draw, certain=certain, largest_batch=largest, smallest_batch=1, wrt=values)
