"""Read a question about a --reach set, and settle the cases that need no run."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.rare.reachability import is_impossible

_DEFAULT_RTOL = 0.1  # of a rare event, the order of magnitude matters most
_COMPARISONS = {"less", "less_equal", "equal", "not_equal"}


def with_default_budget(call: sdk.Call) -> sdk.Call:
    """The call, with the default tolerance if it has no budget."""
    if any(call[key] is not None for key in ("samples", "rtol", "atol", "max_seconds")):
        return call
    return call.with_keywords(rtol=None if "samples" in (call["sweep"] or {}) else _DEFAULT_RTOL)


def read_endless(task: str, model: ssfw.Model, reach: Any, mode: str = "point") -> sdk.Entrance:
    """A hitting problem whose paths have no end but the event."""
    asked = read_entrance(model, reach, 0, None)
    return replace(asked, task=task, mode=mode, texts=(asked.texts[0], None))


def read_entrance(model: ssfw.Model, reach: Any, before: Any, time: Any) -> sdk.Entrance:
    """The hitting problem of `reach`, before the condition `before` holds and by `time`."""
    if reach is None:
        raise ssfw.InputError('--reach: give the condition to reach, as in --reach "X >= 30"')
    if before is None and not time:
        raise ssfw.InputError("give --before CONDITION, --time T or both, so that every path ends")
    conditions = {
        "reach": _condition(model, "--reach", reach),
        "before": sympy.S.Zero if before is None else _condition(model, "--before", before),
    }
    times = sdk.read_times(time)[:1] if time else ()
    texts = (str(reach), None if before is None else str(before))
    return sdk.Entrance("probability", model, conditions, times, texts=texts, **conditions)


def _condition(model: ssfw.Model, flag: str, source: Any) -> sdk.Expr:
    with sdk.located(f"{flag} {sdk.quote(source)}"):
        condition = model.expression(source)
        if condition.has(sdk.TIME):
            raise ssfw.InputError(
                "a condition cannot use `time`; --time sets the horizon. For the chance that it "
                "holds at one moment, use simulate --of CONDITION, with -m exact if that is rare"
            )
        tests = {type(call).__name__ for call in condition.atoms(sympy.Function)}
        if not tests & _COMPARISONS and condition not in (0, 1):
            raise ssfw.InputError("it must be a condition, such as X >= 30")
    return condition


def holds_at_start(question: sdk.Entrance, condition: sdk.Expr) -> bool | None:
    """Whether the condition holds at the start, or None if that depends on a random start."""
    model = question.model
    fixed = [name for name, start in model.initial.items() if not start.distribution]
    symbols = model.symbols([*model.parameters, *fixed])
    starts = [model.initial[name].values(model.parameters)[0] for name in fixed]
    if not condition.free_symbols <= set(symbols):
        return None
    return bool(sdk.vectorize([condition], symbols)(*model.parameters.values(), *starts)[0])


def is_out_of_reach(question: sdk.Entrance) -> bool:
    """True only if it is proved that no path enters the --reach set."""
    if holds_at_start(question, question.reach) is not False:
        return False
    model, names = question.model, {symbol.name for symbol in question.reach.free_symbols}
    if question.horizon == 0 or all(map(model.is_constant, names & {*model.variables})):
        return True
    if isinstance(model, ssfw.QueueModel) and all(map(model.is_count, model.variables)):
        model = model.exponential_network()
    return isinstance(model, ssfw.ReactionModel) and is_impossible(model, question.reach)
