"""Sample the latent path and the rates in turn, with every proposal derived from the model.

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
from ssfw_plugins._lib.mcmc.options import COMMON, declines_common

MAX_REACTIONS = 60
_PRECISE = 2.0  # a deviation up to which particles struggle
_SMALL_COUNTS = 150


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    from ssfw_plugins._lib.observations.consistency import linear_form

    model = question.model
    assert isinstance(question, sdk.Inference)
    assert isinstance(model, ssfw.ReactionModel)
    unknowns = model.symbols(question.unknowns)
    for name, prior in question.priors.items():
        if prior.family not in ("gamma", "exponential"):
            return f"the prior of {name} is not gamma or exponential; use pmmh"
    for channel in model.channels:
        used = [symbol for symbol in unknowns if channel.law.has(symbol)]
        if used and (channel.law / used[0]).has(*unknowns):
            return (
                f"the law of {sdk.quote(channel.name)} is not one unknown "
                f"rate times a known factor; use pmmh"
            )
    if model.initial_parameters() & {*question.unknowns} or any(
        v.has(*unknowns) for v in question.observables.values()
    ):
        return "an unknown enters the initial state or an observation; use pmmh"
    if question.noise.family not in ("exact", "normal", "poisson"):
        return f"it cannot find a first path under {question.noise.family} noise; use pmmh"
    if question.noise.family == "exact" and linear_form(question) is None:
        return "exact observations must be linear in the counts; use pmmh"
    if max(len(model.channels), len(model.variables)) > MAX_REACTIONS:
        return f"it takes up to {MAX_REACTIONS} reactions and species; use pmmh"
    return sdk.LaneKernel.declines(model) or declines_common(question, options)


def suits(question: sdk.Question) -> bool:
    """Paths mix slowly where they have many events that the data do not pin down."""
    import numpy as np

    assert isinstance(question, sdk.Inference)
    small = bool(np.nanmax(np.abs(question.values)) <= _SMALL_COUNTS)
    noise = question.noise
    return noise.family == "exact" or (
        noise.family == "normal" and (noise.sd <= _PRECISE if noise.sd else small)
    )


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row]:
    from ssfw_plugins._lib.mcmc.chains import sample
    from ssfw_plugins.estimators.inference.path_mcmc.chain import PathChain
    from ssfw_plugins.estimators.inference.path_mcmc.local_modes import leave_negligible_modes
    from ssfw_plugins.estimators.inference.path_mcmc.sampler import Sampler

    assert isinstance(question, sdk.Inference)
    sampler = Sampler(question, context.options)
    regroup = partial(leave_negligible_modes, question)
    return sample(question, context, lambda: PathChain(sampler), regroup=regroup)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="path-mcmc",
        summary="Samples the whole jump path; for exact or precise data and gamma priors",
        citation=f"{AMREIN_2011}, chapter 3",
        options=(
            *COMMON,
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
