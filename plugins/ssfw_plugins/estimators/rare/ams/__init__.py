"""Generalised adaptive multilevel splitting: replace the lowest paths by branches of the others."""

from ssfw import sdk
from ssfw_plugins._lib.splitting.record import splitting


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return splitting(
        sdk.lazy(f"{__name__}.design", "design"),
        sdk.Option("particles", int, None, "The paths in one replicate", positive=True),
        sdk.Option("replaced", int, 1, "The least to replace at each level", positive=True),
        name="ams",
        summary="Adaptive multilevel splitting, unbiased under ties",
        citation="Brehier, Gazeau, Goudenege, Lelievre and Rousset 2016, Unbiasedness of some "
        "generalized adaptive multilevel splitting algorithms",
        priority=15,
    )
