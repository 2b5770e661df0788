"""The log-likelihood of data, at the model's own values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.latest import for_latest
from ssfw_plugins._lib.master_equation.likelihood import TOO_LARGE, Effort, Likelihood
from ssfw_plugins._lib.observations.consistency import require_possible

_NO_UNKNOWNS = np.zeros((1, 0))
_DEFAULT_WORK = 0.5  # nominal seconds; past these, the particle filter is the default
_MOST_WORK = 100.0  # nominal seconds for one attempt, where the user has asked for this method
_USABLE_ERROR = 1e-3  # in the log-likelihood; it is a thousandth of the likelihood
_ROUNDING = 1e-12  # relative, in the log-likelihood


@for_latest
def is_affordable(question: sdk.Inference) -> bool:
    """Whether a trial finds the likelihood quickly and accurately."""
    try:
        found = Likelihood(question)(_NO_UNKNOWNS, Effort(1e-6, _DEFAULT_WORK), sdk.Batch(0, 0, 1))
    except ssfw.Declined:
        return False
    return bool(found.errors[0] <= _USABLE_ERROR)


def answer(question: sdk.Inference, context: sdk.Context) -> Iterator[ssfw.Row]:
    effort, limit = Effort(context.options["tolerance"], _MOST_WORK), context.options["max_states"]
    ended = context.each(lambda batch: Likelihood(question, limit)(_NO_UNKNOWNS, effort, batch))
    if context.interrupted:
        raise KeyboardInterrupt
    if not ended:
        raise ssfw.Declined("it did not end within the time limit; see --max-seconds")
    (value,), (error,), (row,) = ended[0].logs.tolist(), ended[0].errors, ended[0].unlikeliest
    if value == -np.inf:
        try:
            require_possible(question)
        except ssfw.InputError as reason:  # it may hold at one point of a sweep alone
            raise ssfw.Declined(str(reason)) from None
    if value == -np.inf and error <= _USABLE_ERROR:
        raise ssfw.Declined(
            f"the likelihood is 0, or too small for a float: {question.observation(row)} has no "
            "chance at these values. Check it and them, or allow for error with --noise"
        )
    if not error <= max(_USABLE_ERROR, effort.tolerance):
        unstable = ", or there is no steady state" if question.steady_state else ""
        raise ssfw.Declined(TOO_LARGE + unstable)
    error = float(error + _ROUNDING * abs(value) + effort.tolerance)
    yield ssfw.Row(
        quantity="log-likelihood",
        estimate=value,
        stderr=0.0,
        ci=(value - error, value + error),
        details={"truncation_error": error},
    )
