"""Bring back the chains whose far starts left them in a local mode of negligible mass.

A Gibbs sampler never sees the marginal likelihood, so it cannot tell such a mode from one that
matters. A typical one has both rates of a reversible pair so high that the data see only their
ratio. Where the chains end their warm-up apart, the default method of the task `likelihood`
compares them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.priors import UnconstrainedPrior
from ssfw_plugins._lib.mcmc.starts import NEGLIGIBLE_LOG_RATIO
from ssfw_plugins.estimators.inference.path_mcmc.chain import PathChain

# Modes that are dropped differ by tens in the log likelihood, so a rough estimate is enough.
_RUNS = 8
_NOMINAL_SECONDS = 2.0
_SHARE = 0.3  # of the time left, so that most of it stays for the draws


def leave_negligible_modes(
    question: sdk.Inference, context: sdk.Context, chains: Sequence[PathChain]
) -> None:
    """Move each chain whose posterior density is surely far below the best one's to that one."""
    draws = [chain.last_warm_up_draws for chain in chains]
    lowest, highest = ([extreme(each, axis=0) for each in draws] for extreme in (np.min, np.max))
    if question.edition == 1 or (np.max(lowest, axis=0) <= np.min(highest, axis=0)).all():
        return
    intervals = [
        _log_posterior(question, context, np.median(each, axis=0), _SHARE / len(chains))
        for each in draws
    ]
    best = int(np.argmax([low for low, _ in intervals]))
    for chain, (_, high) in zip(chains, intervals, strict=True):
        if high < intervals[best][0] - NEGLIGIBLE_LOG_RATIO:
            chain.join(chains[best])


def _log_posterior(
    question: sdk.Inference, context: sdk.Context, point: sdk.Array, share: float
) -> tuple[float, float]:
    """A 95% interval for the log density of the unknowns' logarithms, up to a constant."""
    values = dict(zip(question.priors, point.tolist(), strict=True))
    model = question.model.with_values({name: values[name] for name in question.unknowns})
    noise = question.noise.at({**model.parameters, **values})
    fixed = replace(question, task="likelihood", model=model, priors={}, noise=noise)
    budget = replace(context.budget.with_samples(_RUNS), max_seconds=_NOMINAL_SECONDS)
    try:
        method = sdk.resolve("estimator", None, fixed)
        rows = sdk.delegate(method, fixed, context, budget=budget, share=share, pilot=True).rows
    except ssfw.SsfwError:
        rows = []
    if not rows:
        return -math.inf, math.inf
    prior = sum(
        UnconstrainedPrior(question, name).log_density(math.log(x)) for name, x in values.items()
    )
    # The log of a noisy estimate is too low by half its variance, which so few runs understate.
    return rows[0].ci[0] + prior, rows[0].ci[1] + prior + _RUNS * rows[0].stderr ** 2
