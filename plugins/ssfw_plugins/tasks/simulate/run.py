"""Read the question, average the paths, and write the files that were asked for."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.simulate.paths import Keep, KeptPaths, path_file, sample_paths, write_data
from ssfw_plugins.tasks.step_bias import with_step_bias


def run(call: sdk.Call) -> ssfw.Result:
    def ask(model: ssfw.Model, times: Any) -> sdk.Question:
        observables = sdk.read_observables(model, call["of"])
        return sdk.Question(call.task.name, model, observables, sdk.read_times(times))

    plan = sdk.Plan(call, ask, sdk.listed(call["time"]), kinds=("simulator", "estimator"))
    (methods, *others), paths, data = plan.methods, call["paths"], call["data"]
    simulators = [method for method in methods if method.record.kind == "simulator"]
    noise = sdk.read_noise(call["noise"] or "exact")
    if noise.unknown or (call["noise"] and data is None):
        raise ssfw.InputError("--noise goes with --data FILE, and needs its size, as in normal(2)")
    if data is not None:
        sdk.check_writable(data)
    if (paths or data) and methods and (others or len(simulators) != 1):
        raise ssfw.InputError("--paths and --data take the paths of one simulator, and no sweep")
    if paths and call["checkpoint"] is not None:
        raise ssfw.InputError("--checkpoint keeps no paths, so it cannot go with --paths")
    kept = KeptPaths()
    with ExitStack() as files:
        keep: Keep | None = kept.add if paths else None
        if paths and paths is not True:
            keep = files.enter_context(path_file(paths, plan.question))
        result = plan.run(partial(average_paths, keep=keep))
    if simulators and not others and any(row.method == simulators[0].label for row in result):
        if data is not None:
            write_data(data, simulators[0], plan.question, noise, result.seed)
        trace = partial(sample_paths, simulators[0], plan.question, result.seed)
        result = replace(result, paths=kept.array()).with_trace(trace)
    return result


def average_paths(
    simulator: sdk.Method, question: sdk.Question, context: sdk.Context, keep: Keep | None
) -> Iterable[ssfw.Row | ssfw.Skip]:
    if simulator.record.kind == "estimator":
        return sdk.estimate(simulator, question, context)
    answer = partial(_means, simulator, question, context, keep)
    return (
        with_step_bias(answer, question, context) if simulator.record.name == "euler" else answer()
    )


def _means(
    simulator: sdk.Method, question: sdk.Question, context: sdk.Context, keep: Keep | None
) -> Iterable[ssfw.Row]:
    model = question.model
    sampler = simulator.build(
        sdk.PathRequest(model, question.times, [*question.observables.values()])
    )

    def draw(batch: sdk.Batch) -> sdk.Array:
        return question.require_finite(sampler(model.parameters, batch))

    job = sdk.Job(draw, certain=question.certain(), keep=keep, smallest_batch=1)
    return sdk.mean_rows(question, context.average(job))
