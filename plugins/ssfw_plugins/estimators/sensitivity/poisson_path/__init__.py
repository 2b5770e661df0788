"""The Poisson path estimator of Gupta and Khammash (2014), which is unbiased.

    d E f(X(T)) / d theta = E[sum_k integral from 0 to T of a_k'(X(t)) D_k(X(t), T - t) dt]

Here a_k' is the derivative of the propensity of reaction k, and D_k(x, s) is how much one more
firing of k in the state x changes the mean of f after a time s. Coupled pairs estimate D_k.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.likelihood_ratio.record import irregular
from ssfw_plugins._lib.questions import EVERY_MODE

MAX_PAIRS = 1000  # a Poisson count with this mean stays within a path's random streams


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    for name in ("simulator", "coupling"):
        if not options[name].record.resumes:
            return f"the {name} {options[name].record.name} cannot start from a given state"
    if options["pairs"] > MAX_PAIRS:
        return f"pairs is past the limit of {MAX_PAIRS}"
    return irregular(question, options)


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
        run=sdk.lazy(f"{__name__}.auxiliary", "estimate"),
    )
