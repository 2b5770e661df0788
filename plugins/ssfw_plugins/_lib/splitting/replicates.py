"""From a pilot to a row: size the replicates of splitting, and judge them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.kernel_form import Unreachable, in_kernel_form
from ssfw_plugins._lib.master_equation.queues import on_network, why_no_network
from ssfw_plugins._lib.splitting import examples
from ssfw_plugins._lib.splitting.averaging import (
    ONLY_A_BOUND,
    Outcome,
    averaged,
    wanted_variance,
)
from ssfw_plugins._lib.splitting.derivatives import with_fields
from ssfw_plugins._lib.splitting.interval import doubts
from ssfw_plugins._lib.splitting.pilot import Pilot
from ssfw_plugins._lib.splitting.scores import Scores
from ssfw_plugins._lib.splitting.stages_kernel import Plan
from ssfw_plugins._lib.splitting.trials import Trials, with_trials

MAX_NUMBERS = 2**25  # in the entrance states of one level
_STRUGGLE = 5e6  # events in a replicate
_LONG = 1000  # events of a plain path, for each level
_PATIENCE = 200  # a stage that waits for successes gives up at this many times its likely trials


@dataclass(frozen=True)
class Design:
    """`ideal_variance` is that of a log replicate, were the importance function the best."""

    replicate: Callable[[sdk.Batch], Outcome]
    ideal_variance: float
    options: dict[str, Any]


@dataclass(frozen=True)
class Setting:
    """What a design may use. `variance` is the squared relative error wanted of one replicate."""

    context: sdk.Context
    trials: Trials
    pilot: Pilot
    variance: float
    scores: Scores | None = None
    may_cull: bool = False
    """Whether trials that fall back may play Russian roulette."""
    has_rival: bool = False
    """Whether a method that is likely to be far quicker takes over if this one declines."""

    @property
    def events(self) -> float:
        """Of one replicate."""
        return float(self.successes() / self.pilot.chances @ self.pilot.costs)

    def successes(self, given: int | None = None) -> sdk.Array:
        """For each level: the least work that reaches `variance` (Amrein's equation 2.15)."""
        chances, costs = np.minimum(self.pilot.chances, 0.9), np.array(self.pilot.costs)
        if given:
            return np.full(chances.size, float(given))
        # The entrance states of a level matter for all after it, so none gets very few.
        costs = np.maximum(costs, costs.mean() / 4)
        weights = np.sqrt((1 - chances) * chances / costs)
        counts = weights * ((1 - chances) / weights).sum() / self.variance
        return np.asarray(np.clip(np.ceil(counts), 10, MAX_NUMBERS // self.trials.width // 8))

    def stages(
        self,
        *,
        successes: Any = math.inf,
        trials: Any = None,
        splits: Any = 0,
        balanced: bool,
        roulette: bool = False,
        **options: Any,
    ) -> Design:
        """Each stage ends at `successes` or `trials`, or has `splits` trials for each entrance."""
        chances = np.array(self.pilot.chances)
        most = _PATIENCE * successes / chances if trials is None else trials
        columns = np.broadcast_arrays(self.pilot.levels, successes, most, splits)
        levels, max_successes, max_trials, split_counts = np.array(columns, float)
        survivals = np.sqrt(np.maximum(chances, 0.1))
        plan = Plan(
            stages=levels.size,
            levels=levels,
            max_successes=max_successes,
            max_trials=max_trials,
            splits=split_counts,
            balanced=balanced,
            roulette=roulette,
            survivals=survivals,
            unchecked=7 if roulette and self.pilot.path_events > _LONG * levels.size else 0,
        )
        most_ends = np.minimum(max_successes, max_trials).max()
        self.require_room(most_ends)

        def replicate(batch: sdk.Batch) -> Outcome:
            found = self.trials.replicate(batch, plan, int(most_ends))
            succeeded, tried, _ = found.stages.T
            # Where the last success ended the stage, (r - 1) / (n - 1) is what has no bias.
            waited = succeeded == max_successes
            with np.errstate(all="ignore"):
                logs = np.log(succeeded - waited) - np.log(np.maximum(tried - waited, 1))
            scores = self.scores.mean(found.ends, found.weights) if self.scores else None
            return Outcome(float(logs.sum()) + found.log_weight, found.draws, found.stages, scores)

        expected = (
            successes
            if trials is None
            else self.successes()
            if np.any(splits)
            else trials * chances
        )
        return Design(replicate, float(((1 - chances) / expected).sum()), options)

    def require_room(self, particles: float) -> None:
        if particles > (limit := MAX_NUMBERS // self.trials.width):
            raise ssfw.Declined(
                f"{particles:,.0f} states at one level are past the limit of {limit:,}"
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


def estimate(
    question: sdk.Entrance, context: sdk.Context, design: Callable[[Setting], Design]
) -> ssfw.Row:
    placing = context.options.get("levels", "pilot")
    given = _given_levels(placing)
    try:
        with context.timed():
            importance = in_kernel_form(context.options["importance"], question)
    except Unreachable as reason:
        return question.certainly(0.0, str(reason))
    if question.wrt and not why_no_network(question.model):
        question = on_network(question)  # whose score also serves the routing
    scores = Scores(question)

    def attempt(trials: Trials) -> ssfw.Row:
        pilot = Pilot()
        context.each(partial(pilot.run, trials, given))
        variance = wanted_variance(context, pilot)
        if context.replaceable and _struggles(Setting(context, trials, pilot, variance)):
            raise ssfw.Declined("the event needs a step that is too rare to split")
        if not pilot.complete:
            return _stuck(question, pilot, context)
        with context.timed():
            traces = [
                *examples.from_pilot(trials, pilot, sdk.Batch(0, 0, 1, context.budget.max_events))
            ]
        pilot.history.clear()
        if placing == "optimal":
            pilot.thin()
        may_cull = question.edition > 1 and question.horizon is not None
        solvable = importance.name == "committor" and not why_no_network(question.model)
        has_rival = context.replaceable and (solvable or question.model.kind == "recursion")
        chosen = design(Setting(context, trials, pilot, variance, scores, may_cull, has_rival))

        def judge(logs: sdk.Array, stages: sdk.Array) -> tuple[list[str], dict[str, Any]]:
            return doubts(logs, chosen.ideal_variance), {"levels": _levels(pilot, stages)}

        row = averaged(question, context, pilot, chosen.replicate, judge, wrt=scores.names)
        row = with_fields(row, scores.reasons, example_paths=examples.as_data(question, traces))
        return replace(row, options=chosen.options)

    row = with_trials(question, context.options["simulator"], importance, attempt, scores)
    if row.estimate and (law := sdk.heavy_tail(question.model, row.estimate)):
        warning = (
            f"{law} has a heavy tail, so one huge draw may be the likeliest way to the event. "
            "Splitting cannot see that, and may be too low by orders of magnitude; use -m tilting"
        )
        row = replace(row, warnings=(*row.warnings, warning))
    details = {**row.details, "importance": importance.name}
    return replace(row, options={**row.options, "importance": importance.name}, details=details)


def _struggles(setting: Setting) -> bool:
    pilot, context = setting.pilot, setting.context
    if pilot.is_divided or context.interrupted or context.seconds_left <= 0:
        return False
    return not pilot.complete or setting.events > _STRUGGLE


def _stuck(question: sdk.Entrance, pilot: Pilot, context: sdk.Context) -> ssfw.Row:
    place = f"the importance {pilot.levels[-1]:.6g}" if pilot.levels else "the start"
    cause = (
        f"none of {pilot.tried:,} trials got further than {place}: the --reach set may be "
        "unreachable, or the importance function poor"
    )
    if context.interrupted or context.seconds_left <= 0:
        cause = (
            f"{context.interruption if context.interrupted else 'the time limit'} "
            f"ended the pilot at {place}"
        )
    warning = f"no path reached the event, {ONLY_A_BOUND}; {cause}"
    return question.row(0.0, math.nan, (0.0, pilot.upper_bound), warnings=(warning,))


def _levels(pilot: Pilot, stages: sdk.Array) -> list[dict[str, float]]:
    """With a replicate's mean successes and trials; with no stages, the pilot's chances."""
    rows = [
        {"level": level, "probability": p}
        for level, p in zip(pilot.levels, pilot.chances, strict=True)
    ]
    for row, (successes, trials, _) in zip(rows, stages.tolist(), strict=False):
        row |= {
            "probability": successes / (trials or math.nan),
            "successes": successes,
            "trials": trials,
        }
    return rows
