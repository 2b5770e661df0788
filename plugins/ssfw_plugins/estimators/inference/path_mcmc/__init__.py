"""Data augmentation MCMC: sample the latent path and the rates in turn (Amrein 2011, chapter 3).

Reaction j has the hazard mu_j = theta_j h_j(x), where theta_j has a Gamma prior and h_j is known.
A path with events at the times tau_k, of the reactions r_k, has the density

    psi = product over k of mu_(r_k)(state before tau_k) * exp(-integral of sum_j mu_j dt).

Given the path, each theta_j is Gamma: its shape gains the firings of j, and its rate gains the
integral of h_j. Given the rates, the path is updated on one window of time after another, by
Metropolis-Hastings steps whose target is psi times the density g of the observations.

The numbers of equations, sections and algorithms in this package are those of the thesis.

- `kernel` is Algorithm 3.1. `current` calls it, and `chain` has the warm-up and the draws.
- `sweep` is its step 1, with the acceptance probability (3.12).
- `gibbs` is its steps 2 and 3, with (3.4) and (3.17).
- `density` is the density (3.3) of a path and the data.
- `moves` has the changes of the totals and the subintervals: sections 3.4.1 and 3.4.4 to 3.4.6.
- `proposals` is Algorithm 3.2, and the Poisson processes (3.7).
- `first_path` and `extension` are Algorithm 3.3.

`state` and `events` have what the kernel works on, and `sampler` builds it for a model. The edits
in `proposals`, the shift in `gibbs` and the package `ensemble` are additions to the thesis.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import AMREIN_2011
from ssfw_plugins._lib.mcmc.options import SAMPLER_OPTIONS, declines_common

MAX_REACTIONS = 60  # and species; the lattice reduction and the compilation grow quickly
_PRECISE_SD = 2.0  # of normal noise; up to this, few particles of a filter come near the data
_SMALL_COUNTS = 150  # up to this, a path has few enough events to mix under noise of unknown size


def _unsupported(question: sdk.Inference) -> str | None:
    """Why the full conditionals are not Gamma, or a first path cannot be found, or None."""
    from ssfw_plugins._lib.observations.consistency import linear_form

    model, noise = question.model, question.noise.family
    assert isinstance(model, ssfw.ReactionModel)
    unknowns = model.symbols(question.unknowns)
    for name, prior in question.priors.items():
        if prior.family not in ("gamma", "exponential"):
            return f"the prior of {name} is not gamma or exponential"
    for channel in model.channels:
        used = [symbol for symbol in unknowns if channel.law.has(symbol)]
        if used and (channel.law / used[0]).has(*unknowns):
            name = sdk.quote(channel.name)
            return f"the law of {name} is not one unknown rate times a known factor"
    observed = any(value.has(*unknowns) for value in question.observables.values())
    if observed or model.initial_parameters() & {*question.unknowns}:
        return "an unknown enters the initial state or an observation"
    if noise not in ("exact", "normal", "poisson"):
        return f"it cannot find a first path under {noise} noise"
    if noise == "exact" and linear_form(question) is None:
        return "exact observations must be linear in the counts"
    if max(len(model.channels), len(model.variables)) > MAX_REACTIONS:
        return f"it takes up to {MAX_REACTIONS} reactions and species"
    return None


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question, sdk.Inference)
    if cause := _unsupported(question):
        return sdk.warning("unsupported", cause, "use pmmh")
    return sdk.LaneKernel.declines(question.model) or declines_common(question, options)


def suits(question: sdk.Question) -> bool:
    """Whether the data pin the path down. A path with many events that they do not mixes slowly."""
    import numpy as np

    assert isinstance(question, sdk.Inference)
    noise, small = question.noise, bool(np.nanmax(np.abs(question.values)) <= _SMALL_COUNTS)
    if noise.family == "normal":
        return noise.sd <= _PRECISE_SD if noise.sd else small
    return noise.family == "exact"


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    from ssfw_plugins._lib.mcmc.chains import sample
    from ssfw_plugins.estimators.inference.path_mcmc.chain import PathChain
    from ssfw_plugins.estimators.inference.path_mcmc.local_modes import leave_negligible_modes
    from ssfw_plugins.estimators.inference.path_mcmc.sampler import PathKernel

    assert isinstance(question, sdk.Inference)
    sampler = PathKernel(question, context.options)
    regroup = partial(leave_negligible_modes, question)
    return sample(question, context, lambda: PathChain(sampler), regroup=regroup)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="path-mcmc",
        summary="Samples the whole jump path; for exact or precise data and gamma priors",
        citation=f"{AMREIN_2011}, chapter 3",
        options=(
            *SAMPLER_OPTIONS,
            sdk.Option(
                "proposal",
                str,
                "dirichlet",
                "A new path from Algorithm 3.2, or from Poisson processes",
                choices=("dirichlet", "poisson"),
            ),
            sdk.Option(
                "window", int, 8, "About how many events a new path replaces", positive=True
            ),
            sdk.Option(
                "edits", bool, True, "Also insert and delete events, and redraw hidden paths"
            ),
            sdk.Option("pairs", bool, True, "Update reversible pairs by their sum and ratio"),
        ),
        tasks=("posterior",),
        models=("reactions",),
        priority=20,
        suits=suits,
        declines=declines,
        run=run,
    )
