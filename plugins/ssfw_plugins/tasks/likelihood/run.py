"""Read the data, and let each method give its one row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations import data_notes
from ssfw_plugins._lib.observations.question import check_sweep, read_inference


def run(call: sdk.Call) -> ssfw.Result:
    check_sweep(call)
    given = {keyword.name: call[keyword.name] for keyword in call.task.keywords}

    def ask(model: ssfw.Model, _: Any, **swept: Any) -> sdk.Question:
        question = read_inference(model, task="likelihood", **given | swept)
        if question.noise.unknown:
            raise ssfw.InputError(
                '--noise: a likelihood needs the size of the noise, as in --noise "normal(2)"'
            )
        return question

    return sdk.Plan(call, ask, sweepable=("noise", "observe")).run(answer)


def answer(
    method: sdk.Method, question: sdk.Question, context: sdk.Context
) -> Iterator[ssfw.Row | ssfw.Skip]:
    """One method's row, with the notes on how the data were read."""
    assert isinstance(question, sdk.Inference)
    notes = data_notes(question)
    for item in sdk.estimate(method, question, context):
        if isinstance(item, ssfw.Row):
            item = replace(item, warnings=tuple(dict.fromkeys([*notes, *item.warnings])))
        yield item
