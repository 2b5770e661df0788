"""The asymptotic variance from the generator: by the Poisson equation, or by tilting."""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021


def solve(question: sdk.Series, context: sdk.Context) -> Iterable[ssfw.Row]:
    from ssfw_plugins._lib.master_equation.queues import on_network
    from ssfw_plugins.variance.exact.solved import rows

    return rows(on_network(question), context)


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    from ssfw_plugins._lib.master_equation.queues import why_no_network

    if question.model.kind == "diffusion" and len(question.model.variables) > 1:
        return "it serves diffusions in one dimension"
    return why_no_network(question.model)


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return sdk.Variance(
        name="exact",
        summary="From the generator of a chain, a small network or a diffusion in one dimension",
        citation=f"{BLOMERUS_2021}, section 2.6 and chapter 4",
        options=(
            sdk.Option(
                "route",
                str,
                "poisson",
                "tilted also gives the large-deviation functions",
                choices=("poisson", "tilted"),
            ),
        ),
        models=("chain", "diffusion", "reactions", "queues"),
        priority=-10,
        declines=declines,
        solve=solve,
    )
