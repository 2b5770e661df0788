"""The bias of a diffusion's Euler step, from paths that share their noise with a step half as long.

The scheme has weak order 1, so the bias is twice the mean difference (Talay and Tubaro 1990).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams

# The pilot's size trades the precision of the bias against its cost, a fifth of the run's or so.
_SHARE = 1 / 16  # of the run's samples
_LEAST_SAMPLES = 256
_USUAL_SAMPLES = 2048  # if the budget has no number of samples
_TIME_SHARE = 0.2  # of the time left
_HARMFUL_BIAS = 0.6  # standard errors of the estimate, at which a 95% interval covers 91%


def estimate_bias(
    question: sdk.Question, options: sdk.Options, context: sdk.Context
) -> sdk.BiasEstimate:
    """The bias of each mean or derivative, from a pilot of coupled paths."""
    model, biases = question.model, {}
    assert isinstance(model, ssfw.DiffusionModel)
    if question.edition > 1:
        with suppress(ssfw.SsfwError):  # a fault of the model's shows again in its own paths
            biases = {row.target: row for row in _biases(_paired(question, model), context)}
    return sdk.BiasEstimate(lambda row: _row_bias(row, biases.get(row.target), model.step or 0.0))


def _row_bias(row: ssfw.Row, bias: ssfw.Row | None, step: float) -> sdk.Bias | None:
    """The pilot's estimate as a `Bias`, with a step that would make it half the harmful size."""
    if bias is None or math.isnan(bias.estimate + bias.stderr):
        return None
    factor = _HARMFUL_BIAS * row.stderr / (abs(bias.estimate) or math.inf) / 2
    shorter = 10.0 ** math.floor(math.log10(step * (min(factor, 1) if factor > 0.01 else 0.01)))
    cause = f"the model's step of {step:g} biases the estimate by more than its error"
    advice = f"subtract step_bias, or set the step to {shorter:g}"
    return sdk.Bias(bias.estimate, bias.stderr, cause, advice, "step_bias")


def _biases(paired: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    """The pilot's rows, whose estimates are the biases."""
    limit = context.budget.sample_limit
    samples = min(max(int(limit * _SHARE), _LEAST_SAMPLES), limit) if limit else _USUAL_SAMPLES
    if paired.wrt:
        method = sdk.resolve("estimator", "fd:check_bias=false", paired)
        budget = context.budget.with_samples(samples)
        return sdk.delegate(
            method, paired, context, budget=budget, share=_TIME_SHARE, pilot=True, part="step"
        ).rows
    model = paired.model
    request = sdk.PathRequest(model, paired.times, [*paired.observables.values()])
    sampler = sdk.resolve("simulator", None, paired).build(request)
    job = sdk.Job(
        lambda batch: sampler(model.parameters, batch.substream(streams.STEP_BIAS)),
        samples=samples,
        saved=False,
        smallest_batch=1,
    )
    (average,) = context.average_each([job], _TIME_SHARE)
    assert isinstance(average, sdk.Average)
    return sdk.mean_rows(paired, average)


def _paired(question: sdk.Question, model: ssfw.DiffusionModel) -> sdk.Question:
    """The question whose answers are the biases, about a recursion that carries both paths.

    The finer path is held as its gap from the other, so that a random start is shared.
    """
    taken = max(map(len, [*model.variables, *model.parameters])) * "_"
    gaps = {model.symbol(name): sympy.Symbol(f"{name}{taken}") for name in model.variables}
    motions = sorted({motion for terms in model.noise.values() for motion in terms})
    halves = [{k: sympy.Symbol(f"{half}{k}{taken}_") for k in motions} for half in "UV"]
    half_step = sdk.number(model.step / 2)

    def moved(
        state: dict[sdk.Expr, sdk.Expr], length: sdk.Expr, noise: dict[int, sdk.Expr]
    ) -> dict[sdk.Expr, sdk.Expr]:
        return {
            symbol: state[symbol]
            + model.drift[symbol.name].xreplace(state) * length
            + sum(term.xreplace(state) * noise[k] for k, term in model.noise[symbol.name].items())
            for symbol in gaps
        }

    finer = {symbol: symbol + gap for symbol, gap in gaps.items()}
    whole = {k: halves[0][k] + halves[1][k] for k in motions}
    coarse = moved({symbol: symbol for symbol in gaps}, 2 * half_step, whole)
    halfway = {**moved(finer, half_step, halves[0]), sdk.TIME: sdk.TIME + half_step}
    fine = moved(halfway, half_step, halves[1])
    increment = f"normal(0, {math.sqrt(model.step / 2)!r})"
    pair = ssfw.RecursionModel(
        state={n: str(v) for n, v in model.initial.items()} | {g.name: 0 for g in gaps.values()},
        parameters=model.parameters,
        draws={z.name: increment for half in halves for z in half.values()},
        update=dict.fromkeys(model.variables, 0),
    )
    pair.step = model.step
    pair.update = {symbol.name: coarse[symbol] for symbol in gaps}
    pair.update |= {gap.name: fine[symbol] - coarse[symbol] for symbol, gap in gaps.items()}
    observables = {n: 2 * (f - f.xreplace(finer)) for n, f in question.observables.items()}
    return replace(question, model=pair, observables=observables)
