"""The centred integral likelihood ratio estimator, for the time average F of f(X(s)) up to t.

    d E F / d theta = E[(1 / t) integral from 0 to t of (f(X(s)) - E F) Z(s) ds]

Z is the score of `_lib.likelihood_ratio.score` (Wang and Plechac 2019, equation 14). The mean of
other paths stands for E F.
"""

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
