"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

`chain` has the algorithm. `warm_up` tunes the filter in stages, and between them `adaptation` fits
the proposals to all the chains. The filter is `_lib.particle_filter`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc import options as shared

_MOST_SNAPSHOTS = 500  # each has particles of its own, in every iteration


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    from ssfw_plugins._lib.mcmc.chains import sample
    from ssfw_plugins._lib.particle_filter.filter import filter_for
    from ssfw_plugins._lib.particle_filter.leap_bias import LeapBias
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
        warned = (*row.warnings, *warnings)
        yield replace(row, options=options, details={**row.details, **details}, warnings=warned)


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    reason = shared.declines_filter(question, options, _MOST_SNAPSHOTS)
    return reason or shared.declines_common(question, options)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="pmmh",
        summary="Particle marginal Metropolis-Hastings, for any law, prior and noise",
        citation="Andrieu, Doucet and Holenstein 2010, Particle Markov chain Monte Carlo methods; "
        "Golightly and Wilkinson 2015, Bayesian inference for Markov jump processes with "
        "informative observations",
        options=(*shared.SAMPLER_OPTIONS, *shared.FILTER),
        tasks=("posterior",),
        models=("reactions", "queues", "recursion", "diffusion"),
        handles=shared.FILTERED_DATA,
        priority=10,
        declines=declines,
        run=run,
    )
