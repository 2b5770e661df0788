"""Read the question, and choose the times at which a model is recorded."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.recorded import Recorded

MAX_DRAWS = 2**20
MIN_DRAWS = 4


def read_series(
    model: ssfw.Model, observables: dict[str, sdk.Expr], times: tuple[float, ...], burn_in: Any
) -> sdk.Series:
    with sdk.located("--burn-in"):
        percent = str(burn_in).strip().endswith("%")
        amount = (
            sdk.read_number(str(burn_in).strip().removesuffix("%")) if burn_in is not None else 0.0
        )
        if (
            amount < 0
            or (percent and amount >= 100)
            or (not percent and times and amount >= times[0])
        ):
            raise ssfw.InputError(f"{burn_in} is not from 0 to below the whole length")
        if isinstance(model, Recorded) and not percent and amount % 1:
            raise ssfw.InputError(
                f"{burn_in} is no number of draws; write a share as {100 * amount:g}%"
            )
    if isinstance(model, Recorded) and times:
        raise ssfw.InputError("--time is for a model; chains have their own length")
    for name, observable in observables.items():
        if observable.has(sdk.TIME):
            raise ssfw.InputError(
                f"--of {sdk.quote(name)}: a quantity to average cannot use `time`"
            )
    dropped, share = (0.0, amount / 100) if percent else (amount, 0.0)
    return sdk.Series("variance", model, observables, times, dropped=dropped, share=share)


def on_grid(question: sdk.Series, horizon: float, dropped: float) -> tuple[sdk.Series, sdk.Array]:
    """The question with its interval, and the times at which a model is recorded."""
    step, span = question.model.step, horizon - dropped
    interval = span / MAX_DRAWS
    if step:
        interval = step * math.ceil(interval / step - 1e-9)
        dropped = step * math.ceil(dropped / step - 1e-9)
    count = int((horizon - dropped) / interval + 1e-6)
    if count < MIN_DRAWS:
        raise ssfw.InputError(
            f"--time: the run must be at least {MIN_DRAWS} steps long after the burn-in"
        )
    settled = replace(question, times=(horizon,), interval=interval, averaged=interval != step)
    return settled, dropped + interval * np.arange(count + 1.0)
