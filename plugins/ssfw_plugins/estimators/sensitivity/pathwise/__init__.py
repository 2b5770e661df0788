"""The regularised pathwise derivative (Sheppard, Rathinam and Khammash 2012).

With the Poisson processes of the random time change held fixed, f(X(t)) is piecewise constant in a
parameter. Its average over [t - window, t + window] is differentiable, as long as no reaction can
switch another off. The estimate is the mean of that derivative, by the recursion in `shifts`. Its
bias is of order window^2, and is estimated from a second window.
"""

from __future__ import annotations

from itertools import permutations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_2015
from ssfw_plugins._lib.likelihood_ratio.record import SIMULATOR, irregular
from ssfw_plugins._lib.questions import EVERY_MODE

MAX_SHIFTS = 1000  # accumulators; each is written out in the kernel


def switches_off(first: str, second: str) -> str:
    """The reason to decline a network in which the first reaction can disable the second."""
    cause = f"reaction {sdk.quote(first)} can switch off {sdk.quote(second)}, so paths are not"
    advice = "use poisson-path, clr or fd"
    return sdk.warning("unsupported", f"{cause} continuous in the parameters", advice)


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question.model, ssfw.ReactionModel)
    if reason := irregular(question, options):
        return reason
    if options["simulator"].record.scores:
        return sdk.warning("unsupported", "the network is too large for it", "use clr")
    relevant = set(question.relevant_variables())
    channels = [each for each in question.model.channels if relevant & each.change.keys()]
    for first, second in permutations(channels, 2):
        if any(first.change.get(species, 0) < 0 for species in second.reactants):
            return switches_off(first.name, second.name)
    if len(question.wrt) * (len(channels) + len(question.observables)) > MAX_SHIFTS:
        return f"parameters times reactions and quantities are past its limit of {MAX_SHIFTS}"
    return None


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="pathwise",
        summary="Derivative of each path, where no reaction can switch another off",
        citation="Sheppard, Rathinam and Khammash 2012, A pathwise derivative approach to the "
        "computation of parameter sensitivities in discrete stochastic chemical systems; "
        f"{WANG_2015}, section 3.4",
        options=(
            SIMULATOR,
            sdk.Option(
                "window",
                float,
                None,
                "Half the span that stands for a time: a tenth of it. Averages need none",
                positive=True,
            ),
        ),
        tasks=("sensitivity",),
        models=("reactions",),
        modes=EVERY_MODE,
        biased=True,
        priority=5,
        declines=declines,
        run=sdk.lazy(f"{__name__}.shifts", "estimate"),
    )
