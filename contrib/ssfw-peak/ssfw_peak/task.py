"""The question, its table and its check problems."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import ssfw
from ssfw import sdk
from ssfw.display import View


@dataclass(frozen=True, kw_only=True)
class Peak(sdk.Question):
    """The mean of each observable's highest value by the one time, or of its `lowest`."""

    lowest: bool


def run(call: sdk.Call) -> ssfw.Result:
    def ask(model: ssfw.Model, time: Any) -> Peak:
        observables, times = sdk.read_observables(model, call["of"]), sdk.read_times(time)
        if len(times) > 1 and call["time"]:
            raise ssfw.InputError("--time: give one time; --sweep time=1,2 repeats the run")
        if any(each.has(sdk.TIME) for each in observables.values()):
            raise ssfw.InputError("--of: a quantity that uses `time` may peak between events")
        return Peak(call.task.name, model, observables, times[:1], lowest=bool(call["lowest"]))

    return sdk.Plan(call, ask, call["time"]).run()


class PeakView(View):
    preposition = "by"
    details = ("sd", "when")

    def subject(self, row: ssfw.Row) -> str:
        return f"E[{'min' if self.result.question.get('lowest') else 'max'} {row.quantity}]"


def problems() -> Iterator[sdk.Problem]:
    """A walk from 1 that falls twice as often as it rises gets to n with chance 1 / (2^n - 1)."""
    walk = ssfw.ReactionModel(
        state={"X": 1},
        reactions={
            "rise": ssfw.Reaction("-> X", propensity="X > 0"),
            "fall": ssfw.Reaction("X ->", propensity="2 * (X > 0)"),
        },
    )
    mean, question = sum(1 / (2**n - 1) for n in range(1, 60)), {"time": 500, "samples": 2048}
    yield sdk.Problem("a losing gambler's best", walk, question, mean)
    yield sdk.Problem(
        "his debt at its least", walk, {**question, "of": "-X", "lowest": True}, -mean
    )
