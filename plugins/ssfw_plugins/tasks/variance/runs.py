"""The series from a model: a few long paths, in slices that a checkpoint can keep."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.cross_check import solved_rows
from ssfw_plugins.tasks.variance.draws import DrawnSeries
from ssfw_plugins.tasks.variance.question import MIN_DRAWS

_DEFAULT_EVENTS = 3e8  # with no --time: some seconds of simulation
# The bounds on that default length. Shorter runs give poor intervals, and in longer ones the
# recorded draws would be nearly independent.
_RELAXATION_TIMES = (1000, 400_000)
_MAX_NUMBERS = 2**28  # recorded in all: 2 GB
_MAX_VARIABLES = 32  # past these, the states are not recorded, and Poisson methods decline
_MAX_DRAWS = 2**20  # recorded on each path, as averages over equal intervals
SLICE_EVENTS = 2**25  # between checkpoints: about half a second
Run = dict[str, Any]


def from_model(question: sdk.Series, context: sdk.Context) -> DrawnSeries:
    """Run the model, for the given time or for one chosen from its relaxation time."""
    model, simulator = question.model, sdk.resolve("simulator", None, question)
    if question.times:
        horizon = question.times[0]
        dropped = question.start(horizon)
    else:
        relaxation = sdk.find_relaxation(question, simulator, context)
        warned = [*filter(None, [relaxation.warning])]
        least, most = (max(relaxation.time, model.step or 0) * count for count in _RELAXATION_TIMES)
        span = min(max(_DEFAULT_EVENTS / (relaxation.rate or math.inf), least), most)
        span = span / 10 if relaxation.rate == math.inf else span
        dropped = question.start(span) or relaxation.arrival + 10 * relaxation.time
        horizon = dropped + span
    settled, grid = _on_grid(question, horizon, dropped)

    quantities, variables = [*question.observables.values()], question.relevant_variables()
    variables = variables if len(variables) <= _MAX_VARIABLES else []
    measure = sdk.Measure(question)
    integrals = [measure.integral(quantity) for quantity in quantities if settled.averaged]
    outputs = [*quantities, *model.symbols(variables), *integrals]
    count = context.budget.samples or 1
    if grid.size * len(outputs) * count > _MAX_NUMBERS:
        raise ssfw.Declined(
            f"{count} runs of {len(quantities)} quantities are more than it can hold; ask for fewer"
        )
    request: sdk.PathRequest = replace(measure.request(outputs), times=grid.tolist())

    def chain(drawn: sdk.Array) -> tuple[sdk.Array, sdk.Array, sdk.Array | None]:
        levels, states, sums = np.split(drawn, [len(quantities), len(quantities) + len(variables)])
        for index in np.flatnonzero(~np.isfinite(drawn).all(axis=1))[:1]:
            name = [*question.observables, *variables, *question.observables][index]
            raise ssfw.RunError(
                f"the quantity {sdk.quote(name)} is not finite on the path, so it has no average"
            )
        averages = np.diff(sums) / settled.interval if integrals else None
        return levels[:, :-1], states[:, :-1], averages

    runs, warnings = _long_runs(request, simulator, count, context)
    chains = [*map(chain, runs)]
    if not chains and context.interrupted:
        raise KeyboardInterrupt
    if not chains:
        raise ssfw.RunError(
            "the run did not end within the time limit; shorten --time or raise --max-seconds"
        )
    states = np.concatenate([each[1] for each in chains], axis=1)
    if question.times:
        warned = sdk.long_run_doubts(question, states, horizon - dropped)
    if len(chains) < count:
        cause = f"only {len(chains)} of {count} runs ended in time"
        warnings.append(sdk.warning("time-limit", cause))
    solved, biases = solved_rows(question, states, context), simulator.biases(model)
    return DrawnSeries(settled, chains, tuple(warnings), context.events, biases, warned, solved)


def _on_grid(question: sdk.Series, horizon: float, dropped: float) -> tuple[sdk.Series, sdk.Array]:
    """The question with its interval, and the times at which a model is recorded."""
    step, span = question.model.step, horizon - dropped
    interval = span / _MAX_DRAWS
    if step:
        interval = step * math.ceil(interval / step - 1e-9)
        dropped = step * math.ceil(dropped / step - 1e-9)
    count = int((horizon - dropped) / interval + 1e-6)
    if count < MIN_DRAWS:
        raise ssfw.InputError(
            f"--time: the run must be at least {MIN_DRAWS} steps long after the burn-in"
        )
    settled = replace(question, times=(horizon,), interval=interval, averaged=interval != step)
    return settled, dropped + interval * np.arange(count + 1.0)


def _long_runs(
    request: sdk.PathRequest, simulator: sdk.Method, count: int, context: sdk.Context
) -> tuple[list[sdk.Array], list[str]]:
    """The paths that ended in time, each as [output, time], and their distinct warnings."""
    parameters, events = request.model.parameters, SLICE_EVENTS if context.checkpointed else None
    # One long path gains nothing from running many side by side.
    scalar = isinstance(simulator.record, sdk.Simulator) and simulator.record.stepper
    stepper = simulator.stepper(request.model) if scalar else None
    sampler = sdk.StepSampler(request, stepper) if stepper else simulator.build(request)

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
    warnings = dict.fromkeys(text for run in ended for text in run["warnings"])
    return [run["values"] for run in ended], [*warnings]
