"""Finite differences of coupled paths (Anderson 2012, section 2.1).

    d E f / d theta = E[f(X at theta + h / 2) - f(X at theta - h / 2)] / h + O(h^2)

That is the centred scheme. The forward one takes theta + h and theta, and has a bias of O(h). The
coupling of the two paths sets the variance, and leaves the mean as it is.
"""

from __future__ import annotations

from collections.abc import Iterator

from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_2012
from ssfw_plugins._lib.questions import EVERY_MODE


def offers(question: sdk.Question, context: sdk.Context) -> Iterator[sdk.Offer]:
    """An offer of exact pairs, and as last resorts the approximate ones that know their bias."""
    yield sdk.Offer()
    for coupling in sdk.applicable("coupling", question):
        if isinstance(coupling.record, sdk.Coupling) and coupling.record.estimate_bias:
            yield sdk.Offer(options={"coupling": coupling.record.name}, last_resort=True)


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    if options["step"] and options["relative_step"]:
        return "give step or relative_step, not both"
    return None


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="fd",
        summary="Finite differences of coupled paths, one parameter at a time",
        citation=f"{ANDERSON_2012}, section 2.1",
        options=(
            sdk.Option(
                "coupling",
                "coupling",
                None,
                "How the two paths are tied: cfd, or else crn",
                compare=True,
            ),
            sdk.Option(
                "scheme",
                str,
                "centred",
                "Half a step to each side, or a whole one upward",
                choices=("centred", "forward"),
            ),
            sdk.Option("step", float, None, "The distance between the two values", positive=True),
            sdk.Option(
                "relative_step",
                float,
                None,
                "The step as a share of the parameter: at most 0.05 if centred, 0.01 if forward",
                positive=True,
            ),
            sdk.Option("check_bias", bool, True, "Estimate the bias, with a fifth more pairs"),
        ),
        tasks=("sensitivity",),
        modes=EVERY_MODE,
        biased=True,
        per_parameter=True,
        priority=20,
        declines=declines,
        offers=offers,
        run=sdk.lazy("ssfw_plugins.estimators.sensitivity.fd.estimate", "estimate"),
    )
