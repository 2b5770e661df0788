"""The likelihood ratio, score function or Girsanov estimator.

    d E f / d theta = E[f Z(t)]

Here f is the quantity at the time t, or its time average up to t, and Z is the score of
`_lib.likelihood_ratio.score` (Wang 2015, section 3.3).
"""

from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_2015, WANG_PLECHAC_2019
from ssfw_plugins._lib.likelihood_ratio.record import likelihood_ratio


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return likelihood_ratio(
        name="lr",
        summary="Likelihood ratio (Girsanov): all parameters in one pass",
        citation=f"{WANG_2015}, section 3.3; {WANG_PLECHAC_2019}, equation 11",
        priority=10,
        suits=lambda question: False,  # centring is free, and always helps
        centred=False,
        inside=False,
    )
