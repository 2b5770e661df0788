"""The integral likelihood ratio estimator, for the time average F of f(X(s)) up to t.

    d E F / d theta = E[(1 / t) integral from 0 to t of f(X(s)) Z(s) ds]

Z is the score of `_lib.likelihood_ratio.score` (Wang and Plechac 2019, equation 13).
"""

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
