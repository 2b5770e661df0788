"""Read the question, average the paths, and write the files that were asked for."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import Answers, with_path_bias
from ssfw_plugins.tasks.simulate.events import default_simulator, event_file, stepwise
from ssfw_plugins.tasks.simulate.long_paths import approximations, instead_of_exact
from ssfw_plugins.tasks.simulate.paths import Keep, path_file, sample_paths, write_data
from ssfw_plugins.tasks.simulate.question import read_question
from ssfw_plugins.tasks.simulate.rows import path_rows


def run(call: sdk.Call) -> ssfw.Result:
    """Answer the question. If a default's exact path passes the limit on events, leap instead."""
    plan = _plan(call)
    try:
        return _run(call, plan, overran=False)
    except sdk.EventLimitError:
        # The default's pilot can miss a rare path that is very long.
        given = any(call[name] for name in ("method", "max_events", "events", "checkpoint"))
        leaped = any(each.record.biased for methods in plan.methods for each in methods)
        if given or leaped or not approximations(plan.question):
            raise
        return _run(call, _plan(call), overran=True)


def _run(call: sdk.Call, plan: sdk.Plan, *, overran: bool) -> ssfw.Result:
    """Run the plan and write its files. `overran` says that a path passed the limit on events."""
    paths, data, events = call["paths"], call["data"], call["events"]
    noise = sdk.read_noise(call["noise"] or "exact", plan.question.model)
    if noise.unknown or (call["noise"] and data is None):
        raise ssfw.InputError("--noise goes with --data FILE, and needs its size, as in normal(2)")
    with sdk.located("--noise"):
        (noise := noise.at(plan.question.model.parameters)).check()
    _check_files(call, plan)
    if events and not call["method"]:
        plan = _plan(call.with_keywords(method=default_simulator(plan.question)))
    question, (methods, *others) = plan.question, plan.methods
    simulator = next((each for each in methods if each.record.kind == "simulator"), None)
    stepped = stepwise(simulator, question.model) if events and simulator else None
    kept, keeps = list[sdk.Array](), list[Keep]()

    def keep(batch: sdk.Batch, values: sdk.Array) -> None:
        for each in keeps:
            each(batch, values)

    def answer(method: sdk.Method, asked: sdk.Question, context: sdk.Context) -> Answers:
        method = stepped if stepped and method is simulator else method
        return average_paths(method, asked, context, keep if keeps else None)

    with ExitStack() as files:
        if stepped:
            keeps.append(files.enter_context(event_file(events, stepped, question)))
        if paths is True:
            keeps.append(lambda batch, values: kept.append(values.T))
        elif paths:
            keeps.append(files.enter_context(path_file(paths, question)))
        instead = partial(instead_of_exact, solve=not (keeps or data), overran=overran)
        result = plan.run(answer, instead=instead)
    simulator = next((each for each in plan.methods[0] if each.record.kind == "simulator"), None)
    own = next((row for row in result if simulator and row.method == simulator.label), None)
    if simulator and own and not others and question.mode == "point":
        if simulator.record.biased:  # its options as the run tuned them give the same paths again
            tuned = {k: own.options[k] for k, v in simulator.options.items() if v is None}
            simulator = replace(simulator, options={**simulator.options, **tuned})
        if data is not None:
            write_data(data, stepped or simulator, question, noise, result.seed)
        trace = partial(sample_paths, stepped or simulator, question, result.seed)
        result = replace(result, paths=np.concatenate(kept) if kept else None).with_trace(trace)
    return result


def _plan(call: sdk.Call) -> sdk.Plan:
    ask, times = partial(read_question, call), sdk.listed(call["time"])
    return sdk.Plan(call, ask, times, kinds=("simulator", "estimator"), least_samples=1)


def _check_files(call: sdk.Call, plan: sdk.Plan) -> None:
    """Raise InputError if the files that were asked for cannot be written by this plan."""
    methods, *others = plan.methods
    simulators = sum(method.record.kind == "simulator" for method in methods)
    if call["events"] is True:
        raise ssfw.InputError("--events takes the name of a file")
    for name in ("paths", "data", "events"):
        if isinstance(call[name], str | os.PathLike):
            sdk.check_writable(call[name])
    for name in filter(call.keywords.get, ("paths", "data", "events")):
        if methods and (others or simulators != 1):
            raise ssfw.InputError(f"--{name} takes the paths of one simulator, and no sweep")
        if call["steady_state"]:
            raise ssfw.InputError(
                f"--{name} writes paths from their start; give --time in place of --steady-state"
            )
        if name != "data" and call["checkpoint"] is not None:
            raise ssfw.InputError(f"--checkpoint keeps no paths, so it cannot go with --{name}")


def average_paths(
    simulator: sdk.Method, question: sdk.Question, context: sdk.Context, keep: Keep | None
) -> Answers:
    """The rows of a simulator, with any bias of its paths, or those of an estimator."""
    if simulator.record.kind == "estimator":
        return _estimated(simulator, question, context)
    answer = partial(path_rows, question=question, context=context, keep=keep)
    if context.budget.samples == 1:  # one path has no interval for a bias to stretch
        return answer(simulator)
    return with_path_bias(simulator, question, context, answer)


def _estimated(estimator: sdk.Method, question: sdk.Question, context: sdk.Context) -> Answers:
    assert isinstance(estimator.record, sdk.Estimator)
    if estimator.record.sampled and context.budget.samples == 1:
        raise ssfw.Declined("it needs many paths; a simulator draws one")
    given = list(sdk.estimate(estimator, question, context))
    yield from given
    levels = {item.quantile for item in given if isinstance(item, ssfw.Row)}
    if question.quantiles and levels == {None}:
        yield ssfw.Skip(reason="it gives means, but no quantiles")
