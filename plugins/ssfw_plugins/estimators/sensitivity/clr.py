"""The centred likelihood ratio estimator.

    d E f / d theta = E[(f - E f) Z(t)]

Here f is the quantity at the time t, or its time average up to t, and Z is the score of
`_lib.likelihood_ratio.score` (Wang and Plechac 2019, equation 12). Z has mean 0, so centring
changes only the variance. The mean of other paths stands for E f.
"""

from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_2015, WANG_PLECHAC_2019
from ssfw_plugins._lib.likelihood_ratio.record import likelihood_ratio


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return likelihood_ratio(
        name="clr",
        summary="Centred likelihood ratio: as lr, with far less variance",
        citation=f"{WANG_2015}, section 3.3; {WANG_PLECHAC_2019}, equation 12",
        priority=30,
        centred=True,
        inside=False,
    )
