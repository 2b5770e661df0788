"""The centred likelihood ratio: the mean of (f - E f) Z(t), with Z the score."""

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
