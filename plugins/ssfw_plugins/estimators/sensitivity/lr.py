"""The likelihood ratio, or Girsanov, estimator: the mean of f Z(t), with Z the score."""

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
