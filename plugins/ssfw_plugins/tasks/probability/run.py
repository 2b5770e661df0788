"""Read the question, and answer the cases that need no method."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.horizons import one_at_a_time
from ssfw_plugins._lib.rare import reaching


def run(call: sdk.Call) -> ssfw.Result:
    call, times = one_at_a_time(call)
    call = reaching.with_default_budget(call).with_keywords(wrt=sdk.listed(call["wrt"]) or None)

    def ask(model: ssfw.Model, horizon: Any) -> sdk.Question:
        if call["steady_state"]:
            if call["before"] is not None or horizon:
                raise ssfw.InputError(
                    "--steady-state has no end, so it takes no --before or --time"
                )
            if call["wrt"]:
                raise ssfw.InputError(
                    "--wrt needs --before or --time; for a long-run share, use the task "
                    "sensitivity with --steady-state and --of CONDITION"
                )
            return reaching.read_endless(call.task.name, model, call["reach"], "steady-state")
        asked = reaching.read_entrance(model, call["reach"], call["before"], horizon)
        return replace(asked, wrt=_parameters(model, sdk.listed(call["wrt"])))

    return sdk.Plan(call, ask, times).run(answer, fallback="auto")


def _parameters(model: ssfw.Model, given: list[Any]) -> tuple[str, ...]:
    """The names of the parameters that --wrt gives."""
    with sdk.located("--wrt"):
        if given != ["all"] or "all" in model.parameters:
            return tuple(dict.fromkeys(model.parameter_name(str(name)) for name in given))
        if not (names := [name for name in model.parameters if name not in model.constants]):
            raise ssfw.InputError("the model has no parameter to differentiate by")
        return tuple(names)


def answer(
    method: sdk.Method, question: sdk.Question, context: sdk.Context
) -> Iterable[ssfw.Row | ssfw.Skip]:
    """The method's rows, with a reason for each parameter of --wrt that it leaves out."""
    given = [*_estimate(method, question, context)]
    row = next((each for each in given if isinstance(each, ssfw.Row)), None)
    if row is None:
        return given
    reason = "this method gives no derivatives; two-stage, tilting and exact do"
    if not 0 < row.estimate < 1:
        reason = f"the chance came out as {row.estimate:g}"
    missing = [name for name in question.wrt if all(each.wrt != name for each in given)]
    return [*given, *(ssfw.Skip(wrt=name, reason=reason) for name in missing)]


def _estimate(
    method: sdk.Method, question: sdk.Question, context: sdk.Context
) -> Iterable[ssfw.Row | ssfw.Skip]:
    assert isinstance(question, sdk.Entrance)
    reached = reaching.holds_at_start(question, question.reach)
    if reached and question.mode == "point":
        return [question.certainly(1.0, "the start is in the --reach set already")]
    if reached is not None and reaching.holds_at_start(question, question.before):
        reason = "the start is in the --before set already; --set can move it outside"
        return [question.certainly(0.0, reason)]
    if reaching.is_out_of_reach(question):
        return [question.certainly(0.0, "the --reach set cannot be reached from the start")]
    return sdk.estimate(method, question, context)
