"""A run of splitting: the importance function, the pilot, the replicates and their row.

The probability is the product of the conditional probabilities of rising levels of an importance
function (Amrein 2011, section 2.2.3). `stages_kernel` has one replicate, and `averaging` has the
interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.kernel_form import Committor, Unreachable, in_kernel_form
from ssfw_plugins._lib.master_equation.queues import on_network, why_no_network
from ssfw_plugins._lib.splitting import averaging, examples
from ssfw_plugins._lib.splitting.derivatives import with_fields
from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup
from ssfw_plugins._lib.splitting.direct_transitions import with_direct_transitions
from ssfw_plugins._lib.splitting.interval import replicate_warnings
from ssfw_plugins._lib.splitting.limits import heavy_tail_warning
from ssfw_plugins._lib.splitting.pilot import LevelPilot
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.splitting.trials import Trials, with_trials

_COSTLY_EVENTS = 5e6  # in a replicate with a hard level; past this, another method may take over


def run(
    question: sdk.Question,
    context: sdk.Context,
    design: Callable[[SplittingSetup], SplittingDesign],
) -> list[ssfw.Row | ssfw.Skip]:
    """The probability and its derivatives, from replicates of this design."""
    return with_direct_transitions(
        question, context, lambda asked: _estimate(asked, context, design)
    )


def _given_levels(text: str) -> list[float]:
    if text in ("pilot", "optimal"):
        return []
    try:
        levels = [float(part) for part in text.strip("()").replace(",", " ").split()]
    except ValueError:
        levels = []
    if not levels or not np.isfinite(levels).all() or (np.diff(levels) <= 0).any():
        raise ssfw.InputError(
            f"option levels: it is pilot, optimal or rising numbers as (3,8,16), "
            f"not {sdk.quote(text)}"
        )
    return levels


def _estimate(
    question: sdk.Entrance,
    context: sdk.Context,
    design: Callable[[SplittingSetup], SplittingDesign],
) -> ssfw.Row:
    placing, simulator = context.options.get("levels", "pilot"), context.options["simulator"]
    given = _given_levels(placing)
    try:
        with context.timed():
            importance = in_kernel_form(context.options["importance"], question)
    except Unreachable as reason:
        return question.certainly(0.0, str(reason))
    queues = question.model.kind == "queues" and not why_no_network(question.model)
    if question.wrt and queues and _is_default(simulator, question):
        question = on_network(question)  # whose score also covers the routing
        simulator = sdk.resolve("simulator", None, question)
    scores = PathScores(question, simulator)
    may_roulette = question.edition > 1 and question.horizon is not None
    solvable = isinstance(importance, Committor) and not why_no_network(question.model)
    has_rival = context.replaceable and (solvable or question.model.kind == "recursion")

    def attempt(trials: Trials) -> ssfw.Row:
        pilot = LevelPilot()
        context.each(partial(pilot.run, trials, given))
        variance = averaging.wanted_variance(context, pilot)
        setup = SplittingSetup(context, trials, pilot, variance, scores, may_roulette, has_rival)
        if context.replaceable and _is_too_hard(setup):
            raise ssfw.Declined("the event needs a step that is too rare to split")
        if not pilot.complete:
            return averaging.bound_row(question, pilot, "path", _why_incomplete(pilot, context))
        with context.timed():
            batch = sdk.Batch(0, 0, 1, context.budget.max_events)
            shown = examples.as_data(question, [*examples.from_pilot(trials, pilot, batch)])
        pilot.history.clear()
        if placing == "optimal":
            pilot.thin()
        chosen = design(setup)

        def diagnose(logs: sdk.Array, stages: sdk.Array) -> tuple[Sequence[str], dict[str, Any]]:
            warnings = replicate_warnings(logs, chosen.ideal_variance)
            return warnings, {"levels": _levels(pilot, stages)}

        row = averaging.averaged(
            question, context, pilot, chosen.replicate, diagnose, wrt=scores.names
        )
        return replace(
            with_fields(row, scores.reasons, example_paths=shown), options=chosen.options
        )

    row = with_trials(question, simulator, importance, attempt, scores)
    if row.estimate and (heavy := sdk.heavy_tail(question.model, row.estimate)):
        warning = heavy_tail_warning(heavy, "too low", "use -m tilting")
        row = replace(row, warnings=(*row.warnings, warning))
    details = {**row.details, "importance": importance.name}
    return replace(row, options={**row.options, "importance": importance.name}, details=details)


def _is_default(simulator: sdk.Method, question: sdk.Entrance) -> bool:
    return simulator.record is sdk.resolve("simulator", None, question).record


def _is_too_hard(setup: SplittingSetup) -> bool:
    """Whether the pilot, with time to spare, met a level too rare to pass at a fair cost."""
    pilot, context = setup.pilot, setup.context
    if pilot.is_divided or context.interrupted or context.seconds_left <= 0:
        return False
    return not pilot.complete or setup.events > _COSTLY_EVENTS


def _why_incomplete(pilot: LevelPilot, context: sdk.Context) -> str:
    place = f"the importance {pilot.levels[-1]:.6g}" if pilot.levels else "the start"
    if context.interrupted or context.seconds_left <= 0:
        limit = context.interruption if context.interrupted else "the time limit"
        return f"{limit} ended the pilot at {place}"
    return (
        f"none of {pilot.tried:,} trials got further than {place}: the --reach set may be "
        "unreachable, or the importance function poor"
    )


def _levels(pilot: LevelPilot, stages: sdk.Array) -> list[dict[str, float]]:
    """The table of levels, from a replicate's mean counts, or else from the pilot."""
    levels = zip(pilot.levels, pilot.probs, strict=True)
    rows = [{"level": level, "probability": prob} for level, prob in levels]
    for row, (successes, trials, _) in zip(rows, stages.tolist(), strict=False):
        row.update(probability=successes / (trials or math.nan), successes=successes, trials=trials)
    return rows
