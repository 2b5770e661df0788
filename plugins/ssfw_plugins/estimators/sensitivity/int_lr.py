"""The integral likelihood ratio: the time average of f(X(s)) Z(s), with Z the score."""

from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_PLECHAC_2019
from ssfw_plugins._lib.likelihood_ratio.record import likelihood_ratio


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return likelihood_ratio(
        name="int-lr",
        summary="As lr for time averages, with the score inside the integral",
        citation=f"{WANG_PLECHAC_2019}, equation 13",
        priority=11,
        suits=lambda question: False,  # centring is free, and always helps
        centred=False,
        inside=True,
    )
