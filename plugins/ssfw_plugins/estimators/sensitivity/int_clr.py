"""The centred integral likelihood ratio: the time average of (f(X(s)) - E f) Z(s)."""

from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_PLECHAC_2019
from ssfw_plugins._lib.likelihood_ratio.record import likelihood_ratio


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return likelihood_ratio(
        name="int-clr",
        summary="As clr for time averages, with about half its variance",
        citation=f"{WANG_PLECHAC_2019}, equation 14",
        priority=35,
        centred=True,
        inside=True,
    )
