"""Check the keywords of the task, and make its question."""

from __future__ import annotations

import math
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.recorded import RecordedChains

MIN_DRAWS = 4  # in a chain; split R-hat needs two in each half


def read_series(
    model: ssfw.Model, observables: dict[str, sdk.Expr], times: tuple[float, ...], burn_in: Any
) -> sdk.Series:
    """The question, with `burn_in` read as a time, a number of draws or a percentage."""
    with sdk.located("--burn-in"):
        percent = str(burn_in).strip().endswith("%")
        amount = 0.0 if burn_in is None else sdk.read_number(str(burn_in).strip().removesuffix("%"))
        whole = 100 if percent else times[0] if times else math.inf
        if not 0 <= amount < whole:
            raise ssfw.InputError(f"{burn_in} is not from 0 to below the whole length")
        if isinstance(model, RecordedChains) and not percent and amount % 1:
            raise ssfw.InputError(
                f"{burn_in} is no number of draws; write a share as {100 * amount:g}%"
            )
    if isinstance(model, RecordedChains) and times:
        raise ssfw.InputError("--time is for a model; chains have their own length")
    for name, observable in observables.items():
        if observable.has(sdk.TIME):
            raise ssfw.InputError(
                f"--of {sdk.quote(name)}: a quantity to average cannot use `time`"
            )
    dropped, share = (0.0, amount / 100) if percent else (amount, 0.0)
    return sdk.Series("variance", model, observables, times, dropped=dropped, share=share)
