"""Run the pilot and the paths of `adjoint-lr`, and make the rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.likelihood_ratio.estimate import quantity_failure
from ssfw_plugins._lib.likelihood_ratio.score import NO_DERIVATIVE, obstacle
from ssfw_plugins.estimators.sensitivity.adjoint.control_variate import fit
from ssfw_plugins.estimators.sensitivity.adjoint.diagnostics import assessed, better, gain
from ssfw_plugins.estimators.sensitivity.adjoint.linearisation import Linearisation
from ssfw_plugins.estimators.sensitivity.adjoint.path_sums import SumSampler
from ssfw_plugins.estimators.sensitivity.adjoint.samples import AdjointSampler

# A run with a tolerance takes the samples that this work buys before it may stop, within bounds.
_FREE_WORK = 0.1  # nominal seconds
_SAMPLES_TO_STOP = (32, 256)
_LEAST_FIRINGS = 5  # of a parameter's reactions in all the paths, below which a row is warned of
_RARE = sdk.warning(
    "unseen-reaction",
    "its reactions hardly fired in these paths, so the estimate rests on the linearised drift",
    "take more samples, or use poisson-path",
)


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows of the derivatives, or of the means if the question has no parameters."""
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    reasons = {name: obstacle(model, name) for name in question.wrt}
    yield from (ssfw.Skip(wrt=name, reason=why) for name, why in reasons.items() if why)
    names = [name for name in question.wrt if not reasons[name]]
    if question.wrt and not names:
        return
    network = Linearisation(question)
    key = (__name__, *names, context.options["simulator"].label, context.options["slices"])
    sampler = context.once(key, partial(_prepare, question, context, network, names))
    context.charge(0)  # a method that delegated to this one learns here what paths cost
    job = sampler and _job(question, names, sampler)
    average = context.average(job) if job else context.nothing_drawn()
    average = better(average, average.extra("plain"))
    affine = np.array([[network.is_affine(each)] for each in question.observables.values()])
    if not names:
        plain = average.extra("plain")
        gains = gain(average, plain)
        rows = sdk.mean_rows(question, assessed(average, plain, gains, np.inf, affine))
        for row, own, sd in zip(rows, *_flat(question, gains, plain.sd), strict=True):
            spread = {"sd": sd} if question.mode == "point" else {}  # else that of an average
            yield replace(row, details={**spread, "gain": own})
    for index, name in enumerate(names):
        yield from _derivatives(question, name, average, index, affine)


def _prepare(
    question: sdk.Question, context: sdk.Context, network: Linearisation, names: Sequence[str]
) -> AdjointSampler | None:
    """The sampler with its fitted control variate, or None if time ran out."""
    simulator = context.options["simulator"]
    sampler = SumSampler(question, names, network, simulator)
    control = fit(question, context, network, sampler)
    return AdjointSampler(question, sampler, control, simulator.width) if control else None


def _job(question: sdk.Question, names: Sequence[str], sampler: AdjointSampler) -> sdk.Job:
    affordable = _FREE_WORK / sampler.control.path_work
    return sdk.Job(
        sampler,
        certain=np.array([*map(question.certain, names)]) if names else question.certain(),
        least_samples=int(np.clip(affordable, *_SAMPLES_TO_STOP)),
        smallest_batch=1,
        wrt={name: question.model.parameters[name] for name in names},
    )


def _derivatives(
    question: sdk.Question, name: str, average: sdk.Average, index: int, affine: Any
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """The rows of the parameter `name`, or the reason why its samples are not valid."""
    own, plain = average[index], average.extra("plain")[index]
    valid = not average.samples or np.isfinite(average.extra("score").mean[index])
    if reason := quantity_failure(own) if valid else NO_DERIVATIVE:
        yield ssfw.Skip(wrt=name, reason=reason)
        return
    firings = average.extra("firings")[index].mean * average.samples
    linearity = gain(average.extra("level"), average.extra("quantity"))
    rare = (firings < _LEAST_FIRINGS) & (own.sd > 0) & (average.extra("exposure")[index].mean > 0)
    rare = rare & ~question.certain(name)
    checked = assessed(own, plain, linearity, firings, affine)
    rows = sdk.derivative_rows(question, name, checked, average.extra("level"))
    figures = _flat(question, gain(own, plain), average.extra("quantity").sd, rare)
    for row, saved, sd, is_rare in zip(rows, *figures, strict=True):
        details = {**row.details, "gain": saved, "quantity_sd": sd}
        warnings = (*average.warnings, _RARE) if is_rare else row.warnings
        yield replace(row, details=details, warnings=warnings)


def _flat(question: sdk.Question, *figures: Any) -> list[list[Any]]:
    """Each figure as a list with one value for each row."""
    shape = (len(question.observables), len(question.times))
    return [np.broadcast_to(each, shape).ravel().tolist() for each in figures]
