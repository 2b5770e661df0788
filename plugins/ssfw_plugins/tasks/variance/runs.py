"""A few long paths of a model, in slices that a checkpoint can keep."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ssfw import sdk

SLICE_EVENTS = 2**25
Run = dict[str, Any]


def long_runs(
    request: sdk.PathRequest, simulator: sdk.Method, count: int, context: sdk.Context
) -> tuple[list[sdk.Array], list[str]]:
    """Those that ended in time, each as [output, time], and their warnings."""
    parameters, events = request.model.parameters, SLICE_EVENTS if context.checkpointed else None
    # One long path gains nothing from running many side by side.
    scalar = isinstance(simulator.record, sdk.Simulator) and simulator.record.stepper
    sampler = (
        sdk.StepSampler(request, simulator.stepper(request.model))
        if scalar
        else simulator.build(request)
    )

    def advance(batch: sdk.Batch, run: Run) -> Run:
        batch, found = replace(batch, first=run["path"]), {"path": run["path"]}
        if not isinstance(sampler, sdk.StepSampler):
            found["values"] = sampler(parameters, batch)[..., 0]
        elif sampler.advance(
            state := run.get("state") or sampler.fresh(batch), parameters, batch, events
        ):
            found["values"] = sampler.finish(state, parameters)[..., 0]
        else:
            found["state"] = state
        return {**found, "warnings": [*batch.tally.warnings]}

    runs: list[Run] = context.recall("runs") or [{"path": path} for path in range(count)]
    while waiting := [run for run in runs if "values" not in run]:
        waiting = waiting[: context.budget.workers] if events else waiting
        advanced = context.map(advance, waiting)
        for run in advanced:
            runs[run["path"]] = run
        if len(advanced) < len(waiting):  # one that was stopped is in no state to go on from
            break
        context.remember("runs", lambda: runs)
    ended = [run for run in runs if "values" in run]
    return [run["values"] for run in ended], [text for run in ended for text in run["warnings"]]
