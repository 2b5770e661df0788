"""Read the question, and spare the methods the parameters that cannot matter."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import Answers, with_path_bias


def run(call: sdk.Call) -> ssfw.Result:
    if call["average"] and call["steady_state"]:
        raise ssfw.InputError("give --average or --steady-state, not both")
    mode = "steady-state" if call["steady_state"] else "average" if call["average"] else "point"
    with sdk.located("--burn-in"):
        start = None if call["burn_in"] is None else sdk.read_number(call["burn_in"])

    def ask(model: ssfw.Model, times: Any) -> sdk.Question:
        observables = sdk.read_observables(model, call["of"])
        names = read_parameters(model, call["wrt"])
        checked = sdk.read_times(times) if times or mode != "steady-state" else ()
        return sdk.Question(call.task.name, model, observables, checked, names, mode, start)

    return sdk.Plan(call, ask, sdk.listed(call["time"])).run(answer)


def read_parameters(model: ssfw.Model, wrt: Any) -> tuple[str, ...]:
    """The parameters that `--wrt` names, or by default all that are not structural constants."""
    with sdk.located("--wrt"):
        names = [model.parameter_name(name) for name in sdk.listed(wrt)]
    names = names or [name for name in model.parameters if name not in model.constants]
    if not names:
        raise ssfw.InputError("the model has no parameter to differentiate by")
    return tuple(dict.fromkeys(names))


def answer(method: sdk.Method, question: sdk.Question, context: sdk.Context) -> Answers:
    """The method's rows, with its simulator's bias, if that reports one."""
    simulators = [part for part in method.parts() if part.record.kind == "simulator"]
    if method.record.delegates:  # the methods that it picks take the default
        simulators = sdk.applicable("simulator", question)
    if not simulators:
        return _derivatives(method, question, context)

    def derivatives(tuned: sdk.Method) -> Answers:
        context.options = _with_part(method, simulators[0], tuned).options
        return _derivatives(method, question, context)

    return with_path_bias(simulators[0], question, context, derivatives)


def _with_part(method: sdk.Method, old: sdk.Method, new: sdk.Method) -> sdk.Method:
    """The method with `new` in the place of its part `old`, however deep that lies."""
    inner = {
        k: _with_part(v, old, new) for k, v in method.options.items() if isinstance(v, sdk.Method)
    }
    return new if method is old else replace(method, options={**method.options, **inner})


def _derivatives(method: sdk.Method, question: sdk.Question, context: sdk.Context) -> Answers:
    """The method's rows, with exact zeros for the parameters that can affect no quantity."""
    active = [n for n in question.wrt if any(question.affects(n, q) for q in question.observables)]
    # The first edition sampled them, and its checkpoints hold their totals.
    if len(active) in (0, len(question.wrt)) or question.edition == 1:
        return sdk.estimate(method, question, context)
    given = list(sdk.estimate(method, replace(question, wrt=tuple(active)), context))
    rows = (each for each in given if isinstance(each, ssfw.Row) and not math.isnan(each.estimate))
    cells = {(row.quantity, row.time): row for row in rows}
    idle = [name for name in question.wrt if name not in active]
    given += [sdk.unaffected_row(row, name) for name in idle for row in cells.values()]
    places = {name: place for place, name in enumerate(question.wrt)}
    return sorted(given, key=lambda item: places.get(item.wrt or "", 0))
