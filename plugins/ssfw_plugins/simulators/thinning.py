"""Exact paths for rates that depend on time, by thinning, and for events."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins.simulators._propensities import jump, rates
from ssfw_plugins.simulators._size import suits_lanes

MAX_REACTIONS = 1000
MAX_EVENTS = 100
_PENDING = 64  # firings of one delayed event


def _events(
    model: ssfw.ReactionModel, code: sdk.StepCode, first: int
) -> tuple[list[dict[str, Any]], int]:
    """What the template needs of each event, and the first place in x that they leave free."""

    def formulas(*values: sdk.Expr) -> dict[str, Any]:
        code.forget()
        names = [code.value(value) for value in values]
        return {"lines": code.take_lines(), "values": names}

    found = []
    for event in model.events.values():
        slots, width = 1 if event.delay == 0 else _PENDING, 1 + len(event.assignments)
        targets = [
            (model.variables.index(name), model.is_count(name)) for name in event.assignments
        ]
        parts = {part: formulas(getattr(event, part)) for part in ("trigger", "delay", "priority")}
        parts |= {
            "new": formulas(*event.assignments.values()),
            "times": formulas(*event.thresholds()),
        }
        found.append(
            {
                "event": event,
                "was": first,
                "slots": slots,
                "width": width,
                "targets": targets,
                **parts,
            }
        )
        first += 2 + slots * width
    return found, first


def stepper(model: ssfw.ReactionModel, *, tracking: bool = False) -> sdk.Stepper:
    """With `tracking` it says which channel fired, and ends a step with each window."""
    import sympy

    from ssfw_plugins.simulators._intervals import bounds

    code, end = sdk.StepCode(model), sympy.Dummy()
    statements, bounding = [*rates(model, code)], None
    if model.time_dependent():
        code.forget()
        code.bind(end, "end")
        ends = [bounds(channel.propensity, sdk.TIME, end) for channel in model.channels]
        low, high = (
            code.value(sympy.Add(*(sdk.apply("max", e[i], 0) for e in ends))) for i in (0, 1)
        )
        bounding = {"lines": code.take_lines(), "low": low, "high": high}
    events, size = _events(model, code, len(model.variables) + 1)
    built = code.stepper(
        Path(__file__).with_suffix(".py.jinja"),
        hidden=size + tracking - len(model.variables),
        rates=statements,
        jump=[*jump(model)],
        bounding=bounding,
        events=events,
        FIRED=size if tracking else None,
        channels=range(len(model.channels)),
    )
    return replace(built, fired=size) if tracking else built


def build(request: sdk.PathRequest, options: sdk.Options) -> sdk.PathSampler:
    assert isinstance(request.model, ssfw.ReactionModel)
    tracking = any(each.fire for each in request.accumulators)
    return sdk.step_sampler(request, stepper(request.model, tracking=tracking))


def _plain_stepper(model: ssfw.Model, options: sdk.Options, timed: bool) -> sdk.Stepper:
    assert isinstance(model, ssfw.ReactionModel)
    return stepper(model)


def suits(question: sdk.Question) -> bool:
    assert isinstance(question.model, ssfw.ReactionModel)
    return suits_lanes(question) or bool(question.model.irregularity())


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    assert isinstance(question.model, ssfw.ReactionModel)
    if len(question.model.channels) > MAX_REACTIONS or len(question.model.events) > MAX_EVENTS:
        return f"it takes up to {MAX_REACTIONS} reactions and {MAX_EVENTS} events"
    return None


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return sdk.Simulator(
        name="thinning",
        summary="Exact for rates that depend on time, and for events",
        models=("reactions",),
        priority=1,
        resumes=True,
        suits=suits,
        declines=declines,
        stepper=_plain_stepper,
        build=build,
    )
