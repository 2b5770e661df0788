"""Read the question, and answer the cases that need no method."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.rare import reaching
from ssfw_plugins._lib.rare.passage_rows import infinite, with_rate


def run(call: sdk.Call) -> ssfw.Result:
    def ask(model: ssfw.Model, time: Any) -> sdk.Question:
        if time:
            raise ssfw.InputError("a passage has no time to sweep; probability --time has one")
        return reaching.read_endless(call.task.name, model, call["reach"])

    return sdk.Plan(reaching.with_default_budget(call), ask).run(answer)


def answer(
    method: sdk.Method, question: sdk.Question, context: sdk.Context
) -> Iterable[ssfw.Row | ssfw.Skip]:
    assert isinstance(question, sdk.Entrance)
    if reaching.holds_at_start(question, question.reach):
        return [with_rate(question.certainly(0.0, "the start is in the --reach set already"))]
    if reaching.is_out_of_reach(question):
        return [infinite(question, "the --reach set cannot be reached from the start")]
    given = sdk.estimate(method, question, context)
    return [with_rate(each) if isinstance(each, ssfw.Row) else each for each in given]
