"""Run the samplers, and save their draws."""

from __future__ import annotations

from functools import partial
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations import READING
from ssfw_plugins._lib.observations.question import check_sweep, read_inference
from ssfw_plugins.tasks.posterior.draws import check_draws_path, save_draws
from ssfw_plugins.tasks.posterior.prediction import with_predictions
from ssfw_plugins.tasks.posterior.shape import with_shape

_OF_THE_QUESTION = ("data", "prior", *(keyword.name for keyword in READING))


def run(call: sdk.Call) -> ssfw.Result:
    check_sweep(call)
    if (draws := call["draws"]) is not None:
        check_draws_path(draws)

    with sdk.located("--forecast"):
        span = None if call["forecast"] is None else sdk.read_number(call["forecast"])
        if span is not None and span < 0:
            raise ssfw.InputError(f"it is a span of time, and cannot be {span:g}")

    def ask(model: ssfw.Model, _: Any, **swept: Any) -> sdk.Question:
        return read_inference(model, **{name: call[name] for name in _OF_THE_QUESTION} | swept)

    plan = sdk.Plan(call, ask, sweepable=("noise", "observe"))
    if draws is not None and sum(map(len, plan.methods)) > 1:
        raise ssfw.InputError("--draws takes the draws of one method, and no sweep")
    result = plan.run(partial(answer, span=span))
    if draws is not None and result.draws:
        save_draws(result.draws, draws)
    return result


def answer(
    method: sdk.Method, question: sdk.Question, context: sdk.Context, span: float | None
) -> list[ssfw.Row | ssfw.Skip]:
    """One method's rows, with the posterior's shape and its predictions `span` ahead."""
    assert isinstance(question, sdk.Inference)
    given = list(sdk.estimate(method, question, context))
    if context.interrupted:
        return given
    rows = [each for each in given if isinstance(each, ssfw.Row)]
    skips = [each for each in given if isinstance(each, ssfw.Skip)]
    return [*with_predictions(with_shape(rows, question), question, context, span), *skips]
