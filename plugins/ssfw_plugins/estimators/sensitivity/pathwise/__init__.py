"""The regularised pathwise derivative: of the average of f over [t - window, t + window]."""

from __future__ import annotations

from collections.abc import Iterator

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import WANG_2015
from ssfw_plugins._lib.likelihood_ratio.record import SIMULATOR, irregular
from ssfw_plugins._lib.questions import EVERY_MODE

MAX_SHIFTS = 1000


def switches_off(first: str, second: str) -> str:
    return (
        f"reaction {sdk.quote(first)} can switch off {sdk.quote(second)}, so paths are not "
        "continuous in the parameters; use poisson-path, clr or fd"
    )


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question.model, ssfw.ReactionModel)
    if reason := irregular(question, options):
        return reason
    if options["simulator"].record.scores:
        return "the network is too large for it; use clr"
    relevant = set(question.relevant_variables())
    channels = [each for each in question.model.channels if relevant & each.change.keys()]
    for first in channels:
        for second in channels:
            if first is not second and any(first.change.get(s, 0) < 0 for s in second.reactants):
                return switches_off(first.name, second.name)
    if len(question.wrt) * (len(channels) + len(question.observables)) > MAX_SHIFTS:
        return f"parameters times reactions and quantities are past its limit of {MAX_SHIFTS}"
    return None


def run(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.sensitivity.pathwise.shifts import estimate

    return estimate(question, context)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="pathwise",
        summary="Derivative of each path, where no reaction can switch another off",
        citation=f"{WANG_2015}, section 3.4",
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
        run=run,
    )
