"""Particle marginal Metropolis-Hastings: a random walk on an unbiased likelihood estimate."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.options import (
    COMMON,
    FILTER,
    FILTERED_DATA,
    declines_common,
    declines_filter,
)

_MOST_SNAPSHOTS = 500


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    from ssfw_plugins._lib.mcmc.chains import sample
    from ssfw_plugins._lib.particle_filter.filter import filter_for
    from ssfw_plugins._lib.particle_filter.tuning import LeapBias
    from ssfw_plugins.estimators.inference.pmmh.chain import MarginalChain
    from ssfw_plugins.estimators.inference.pmmh.warm_up import warm_up

    assert isinstance(question, sdk.Inference)
    particle_filter = filter_for(question, context.options)
    chain, prepare = partial(MarginalChain, particle_filter), partial(warm_up, particle_filter)
    for row in sample(question, context, chain, prepare):
        # It travels with the chains' options, so that a checkpoint keeps it.
        options = dict(row.options)
        bias = LeapBias(**options.pop("leap_bias")) if "leap_bias" in options else None
        details, warnings = (bias.details(), bias.warnings()) if bias else ({}, [])
        yield replace(
            row,
            options=options,
            details={**row.details, **details},
            warnings=(*row.warnings, *warnings),
        )


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    return declines_filter(question, options, _MOST_SNAPSHOTS) or declines_common(question, options)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="pmmh",
        summary="Particle marginal Metropolis-Hastings, for any law, prior and noise",
        citation=(
            "Golightly and Wilkinson 2015, Bayesian inference for Markov jump "
            "processes with informative observations"
        ),
        options=(*COMMON, *FILTER),
        tasks=("posterior",),
        models=("reactions", "queues", "recursion", "diffusion"),
        handles=FILTERED_DATA,
        priority=10,
        declines=declines,
        run=run,
    )
