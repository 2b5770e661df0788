"""The log-likelihood of data, at the model's own values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.latest import for_latest
from ssfw_plugins._lib.master_equation.likelihood.likelihood import TOO_LARGE, Effort, Likelihood
from ssfw_plugins._lib.observations.consistency import require_possible

_NO_UNKNOWNS = np.zeros((1, 0))
_AFFORDABLE, _MOST_WORK = 0.5, 100.0  # nominal seconds
_USABLE = 1e-3  # an error in the log-likelihood
_ROUNDING = 1e-12


@for_latest
def is_affordable(question: sdk.Inference) -> bool:
    try:
        found = Likelihood(question)(_NO_UNKNOWNS, Effort(1e-6, _AFFORDABLE), sdk.Batch(0, 0, 1))
    except ssfw.Declined:
        return False
    return bool(found.errors[0] <= _USABLE)


def answer(question: sdk.Inference, context: sdk.Context) -> Iterator[ssfw.Row]:
    effort, max_states = (
        Effort(context.options["tolerance"], _MOST_WORK),
        context.options["max_states"],
    )
    ended = context.each(
        lambda batch: Likelihood(question, max_states)(_NO_UNKNOWNS, effort, batch)
    )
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
    if value == -np.inf and error <= _USABLE:
        raise ssfw.Declined(
            f"the likelihood is 0, or too small for a float: {question.observation(row)} has no "
            "chance at these values. Check it and them, or allow for error with --noise"
        )
    if not error <= max(_USABLE, effort.tolerance):
        raise ssfw.Declined(TOO_LARGE + ", or there is no steady state" * question.steady_state)
    error = float(error + _ROUNDING * abs(value) + effort.tolerance)
    yield ssfw.Row(
        quantity="log-likelihood",
        estimate=value,
        stderr=0.0,
        ci=(value - error, value + error),
        details={"truncation_error": error},
    )
