"""The asymptotic variance from the generator Q: by the Poisson equation, or by tilting.

With pi the stationary distribution, g the centred quantity and -Q h = g, it is 2 pi (g h) in
continuous time, and 2 pi (g h) - pi g^2 for a chain, whose Q is its transition matrix less the
identity (Blomerus 2021, section 2.6 and chapter 4). `tilting` has the other route.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021

_ROUTE_HELP = "tilted also gives the large-deviation functions"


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
        options=(sdk.Option("route", str, "poisson", _ROUTE_HELP, choices=("poisson", "tilted")),),
        models=("chain", "diffusion", "reactions", "queues"),
        priority=-10,
        declines=declines,
        solve=sdk.lazy(f"{__name__}.solved", "rows"),
    )
