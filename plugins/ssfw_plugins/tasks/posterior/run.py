"""Run the samplers, and save their draws."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.posterior.draws import check_draws_path, save_draws
from ssfw_plugins.tasks.posterior.question import read_inference

_OF_THE_QUESTION = ("data", "prior", "noise", "observe", "time_column", "start")


def run(call: sdk.Call) -> ssfw.Result:
    if (draws := call["draws"]) is not None:
        check_draws_path(draws)

    def ask(model: ssfw.Model, _: Any, **swept: Any) -> sdk.Question:
        return read_inference(model, **{name: call[name] for name in _OF_THE_QUESTION} | swept)

    plan = sdk.Plan(call, ask, sweepable=("noise", "observe"))
    if draws is not None and sum(map(len, plan.methods)) > 1:
        raise ssfw.InputError("--draws takes the draws of one method, and no sweep")
    result = plan.run()
    if draws is not None and result.draws:
        save_draws(result.draws, draws)
    return result


def restore(result: ssfw.Result, keywords: dict[str, Any], locate: Callable[[str], str]) -> None:
    """The result holds the data, so their file is not needed."""
    question = result.question
    clock = "time" + "_" * max(map(len, question["observe"]))
    columns = {
        name: [math.nan if value is None else value for value in values]
        for name, values in zip(question["observe"], question["observed"], strict=True)
    }
    keywords |= {"data": {clock: question["time"], **columns}, "time_column": clock, "start": 0}
