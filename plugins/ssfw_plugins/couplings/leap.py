"""Two tau-leaping paths that share each reaction's firings at the smaller rate."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_HIGHAM_2012
from ssfw_plugins._lib.leaping import TOLERANCE, USUAL_TOLERANCE, Level, declines


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PairSampler:
    from ssfw_plugins._lib.leaping.sampler import Sampler

    sampler, tolerance = Sampler(request), options["tolerance"] or USUAL_TOLERANCE
    return lambda one, other, batch: sampler(
        [Level(one, tolerance), Level(other, tolerance)], batch
    )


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
