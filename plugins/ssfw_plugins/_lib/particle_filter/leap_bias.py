"""The bias that tau-leaping particles put into the log likelihood.

Such particles move by `_lib.leaping.explicit`: the trapezoidal leaps of Hu, Li and Min (2011), with
the step of Cao, Gillespie and Petzold (2006). No weight corrects for that, so the filter is
unbiased for the likelihood of the leaping process, and not for that of the model.
`FilterTuner.leap_bias` estimates the difference at one point of the parameters, as

    log(mean of n estimates with leaps) - log(mean of n estimates of a reference),

where the reference simulates exactly or takes shorter leaps. The two means are independent.
"""

from __future__ import annotations

from dataclasses import dataclass

from ssfw import sdk
from ssfw_plugins._lib.bias import Z

_HARMLESS = 0.3  # in the log likelihood; comparing models takes a difference of 1 or more
_SIGNIFICANT = 2.5  # standard errors, so that about 1% of unbiased runs shorten their leaps


@dataclass(frozen=True)
class LeapBias:
    """The log likelihood with leaps of `tolerance`, less that with the `reference` tolerance.

    A `reference` of 0 is exact simulation. Checkpoints hold these fields by name.
    """

    tolerance: float
    reference: float
    value: float
    stderr: float

    @property
    def matters(self) -> bool:
        """Whether the bias is both large and statistically significant, or is NaN."""
        return not abs(self.value) <= max(_HARMLESS, _SIGNIFICANT * self.stderr)

    def details(self) -> dict[str, object]:
        """The bias, for a row's `details`."""
        other = f"those of tolerance {self.reference:.2g}" if self.reference else "exact paths"
        text = (
            f"the particles leap, with a tolerance of {self.tolerance:g}; against {other}, that "
            f"changes the log-likelihood by {self.value:+.2f} ± {Z * self.stderr:.2f}"
        )
        return {"leap_bias": self.value, "leap_bias_stderr": self.stderr, "simulator_bias": text}

    def warnings(self) -> list[str]:
        """A warning if the bias matters."""
        cause = "the leaps change the log-likelihood"
        advice = "give the method a smaller leap, or leap=0"
        return [sdk.warning("bias", cause, advice)] if self.matters else []
