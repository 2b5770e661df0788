"""The split coupling of two tau-leaping paths (Anderson and Higham 2012).

Over a time tau in which a reaction has the propensities a and b, it fires Poisson(min(a, b) tau)
times in both paths. The path with the larger rate has Poisson(|a - b| tau) firings more.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_HIGHAM_2012
from ssfw_plugins._lib.leaping import TOLERANCE, USUAL_TOLERANCE, Level, declines


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PairSampler:
    from ssfw_plugins._lib.leaping.sampler import LeapingSampler

    sampler, tolerance = LeapingSampler(request), options["tolerance"] or USUAL_TOLERANCE
    return lambda a, b, batch: sampler([Level(a, tolerance), Level(b, tolerance)], batch)


@sdk.hookimpl
def ssfw_coupling() -> sdk.Coupling:
    return sdk.Coupling(
        name="leap",
        summary="The split coupling of tau-leaping paths, for large counts and fast reactions",
        citation=ANDERSON_HIGHAM_2012,
        options=(TOLERANCE,),
        models=("reactions",),
        biased=True,
        priority=-5,
        since=2,
        resumes=True,
        suits=lambda question: False,  # it takes ten seconds to compile, so `-m all` leaves it out
        declines=declines,
        estimate_bias=sdk.lazy("ssfw_plugins._lib.leaping.bias", "estimate_bias"),
        build=build,
    )
