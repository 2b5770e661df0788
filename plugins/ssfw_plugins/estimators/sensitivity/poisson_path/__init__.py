"""The Poisson path estimator of Gupta and Khammash."""

from __future__ import annotations

from collections.abc import Iterator

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.likelihood_ratio.record import irregular
from ssfw_plugins._lib.questions import EVERY_MODE

MAX_PAIRS = 1000


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    for name in ("simulator", "coupling"):
        if not options[name].record.resumes:
            return f"the {name} {options[name].record.name} cannot start from a given state"
    if options["pairs"] > MAX_PAIRS:
        return f"pairs is past the limit of {MAX_PAIRS}"
    return irregular(question, options)


def run(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.sensitivity.poisson_path.auxiliary import estimate

    return estimate(question, context)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="poisson-path",
        summary="Unbiased, from coupled pairs that differ by one firing; serves rates of 0",
        citation="Gupta and Khammash 2014, An efficient and unbiased method for sensitivity "
        "analysis of stochastic reaction networks",
        options=(
            sdk.Option("simulator", "simulator", help="What draws the paths"),
            sdk.Option("coupling", "coupling", "cfd", "How each auxiliary pair is tied"),
            sdk.Option("pairs", int, 10, "The mean number of pairs for each path", positive=True),
            sdk.Option(
                "points",
                str,
                "poisson",
                "Pairs start at Poisson points, or at even ones for less variance",
                choices=("poisson", "even"),
            ),
        ),
        tasks=("sensitivity",),
        models=("reactions",),
        modes=EVERY_MODE,
        per_parameter=True,
        priority=18,
        declines=declines,
        run=run,
    )
