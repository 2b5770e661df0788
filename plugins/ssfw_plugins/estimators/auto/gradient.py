"""Answer a question of many derivatives, each by the method that gets there with the least work.

1. The solvers are tried, for as long as they cost less than a quarter of what sampling would.
2. A pilot gives each parameter that is left a first estimate. If its paths are too long, an
   approximate sampler takes over.
3. Rivals are piloted where that may pay, and the parameters are divided among the samplers.
4. Any parameter that is still open goes to the first sampler that has not declined it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.leaping.levels import affordable_work
from ssfw_plugins._lib.leaping.need import reason_to_leap
from ssfw_plugins._lib.selection import may_approximate, ranked, solver_trials, solvers_and_samplers
from ssfw_plugins.estimators.auto import resuming
from ssfw_plugins.estimators.auto.allocation import Assignment, per_parameter, total_work
from ssfw_plugins.estimators.auto.best_rows import BestRows
from ssfw_plugins.estimators.auto.pilots import FIRST_SAMPLES, Pilots
from ssfw_plugins.estimators.auto.rivals import pilot_rivals
from ssfw_plugins.estimators.auto.targets import misses_target

_SOLVER_SHARE = 0.25  # of the work of sampling, so a solver that fails adds at most that much
_MARGIN = 0.96  # of the tolerance; it leaves room for a bias of a third of a standard error
_LEAST_SHARE = 0.03  # of the time, so that no run is starved by a wrong forecast
_TOO_FEW_TO_PLAN = 4 * FIRST_SAMPLES  # a pilot would be a quarter of such a run
# The events in a pilot's path, past which approximation is considered. With a tolerance, a run
# may need very many paths.
_LONG_PATH, _LONG_PATH_WITH_TOLERANCE = 2**24, 2**22
_FEW_PATHS = 256  # the least that an exact method needs, as a rule
_IN_TIME = 0.7  # of the budget's work, since forecasts are rough


class Gradient:
    """One run of `auto` on a question of derivatives."""

    def __init__(self, question: sdk.Question, context: sdk.Context) -> None:
        self._question, self._context = question, context
        self._solvers, samplers = solvers_and_samplers(question)
        offers = ranked(samplers, question, context)
        self._samplers = [each.method for each in offers if not each.offer.last_resort]
        self._approximate = [each.method for each in offers if each.offer.last_resort]
        self._best = BestRows(question.wrt)
        self._pilots: dict[tuple[str, ...], Pilots] = {}
        self._overrun: sdk.EventLimitError | None = None
        self._most_events: int | None = None
        """In a path of the first pilot, where an approximate sampler could take over."""
        if self._approximate and question.mode == "point" and may_approximate(context.budget):
            tolerance = context.budget.has_tolerance
            self._most_events = _LONG_PATH_WITH_TOLERANCE if tolerance else _LONG_PATH

    def run(self) -> Iterator[ssfw.Row | ssfw.Skip]:
        context = self._context
        if self._question.edition == 1 and context.begun():
            self._resume_first_edition()
        else:
            self._solve()
        try:
            self._sample_exactly()
        except sdk.EventLimitError:
            if self._most_events is None:
                raise
            if not self._sample_long_paths():
                self._most_events = None
                self._sample_exactly()
        if context.interrupted and not self._best.rows:
            raise KeyboardInterrupt
        late = f"{context.interruption} came before its turn"
        return self._best.answers(late if context.interrupted else "no method serves this model")

    def _open_question(self) -> sdk.Question:
        return replace(self._question, wrt=tuple(self._best.open))

    def _solve(self) -> None:
        context, forecast = self._context, math.inf
        free = min(costs.GRADIENT_PILOT, _SOLVER_SHARE * (context.budget.max_seconds or math.inf))

        def allowance(work: float) -> float:
            nonlocal forecast
            if work > free and self._samplers and forecast == math.inf:
                try:
                    forecast = self._first_pilots().forecast()
                except sdk.EventLimitError as error:
                    self._overrun, forecast = error, costs.LEAPING_GRADIENT
            return max(free, _SOLVER_SHARE * forecast)

        share = 0.5 if self._samplers else 1.0
        for solver, run in solver_trials(
            self._solvers, self._open_question, context, allowance, share=share
        ):
            if solver.last_resort:
                continue
            vague = {r.wrt for r in run.rows if misses_target(r, self._question, context.budget)}
            if self._samplers and vague:
                skips = [ssfw.Skip(wrt=name, reason="its own error is too large") for name in vague]
                rows = [row for row in run.rows if row.wrt not in vague]
                run = replace(run, rows=rows, skipped=[*run.skipped, *skips])
            self._best.take(solver.method, self._best.open, run, solver.why)
            if not self._best.open:
                return

    def _first_pilots(self) -> Pilots:
        """Pilots with a first estimate for each open parameter."""
        if (names := tuple(self._best.open)) not in self._pilots:
            pilots = Pilots(self._samplers, self._open_question(), self._context)
            pilots.first_estimates(self._most_events)
            self._pilots[names] = pilots
        return self._pilots[names]

    def _sample_exactly(self) -> None:
        context, best = self._context, self._best
        if self._overrun and self._most_events and best.open:
            raise self._overrun
        worth_a_plan = (context.budget.sample_limit or math.inf) > _TOO_FEW_TO_PLAN
        if best.open and len(self._samplers) > 1 and worth_a_plan and not context.interrupted:
            self._plan_and_sample(self._first_pilots())
        why = "it is the preferred sampler"
        for sampler in self._samplers:
            if names := [name for name in best.open if sampler.label not in best.reasons[name]]:
                self._sample(sampler, names, why)
            why = "the preferred method cannot serve here"

    def _sample_long_paths(self) -> bool:
        """Approximate, unless exact paths can finish after all. Returns whether all is done."""
        context, question = self._context, self._open_question()
        why = context.recall("leaps") or reason_to_leap(
            question, context, costs.EXACT_EVENT, _FEW_PATHS
        )
        if not why and context.budget.has_tolerance:
            pilots = Pilots(self._samplers, question, context)
            pilots.first_estimates(patient=True)
            if pilots.work_to_finish() > _IN_TIME * affordable_work(context.budget):
                why = reason_to_leap(question, context, costs.EXACT_EVENT, math.inf)
            if not why:
                self._plan_and_sample(pilots)
                self._pilots[question.wrt] = pilots
                return not self._best.open
        if why:
            context.remember("leaps", lambda: why)
            self._sample(self._approximate[0], question.wrt, why)
        return bool(why)

    def _plan_and_sample(self, pilots: Pilots) -> None:
        best, plan = self._best, []
        if pilots.untried or pilots.unfinished(best.open):
            pilot_rivals(pilots)
            plan = resuming.remembered(pilots.plan(), self._samplers, self._context)
        for name, reasons in pilots.reasons.items():
            best.reasons[name] |= reasons
        for pilot in reversed(pilots.done):
            for name, rows in pilot.rows.items():
                met = name in pilots.finished
                why = (
                    "its first paths met the tolerance" if met else "the run ended after its pilot"
                )
                best.put(name, pilot.method, rows, why)
        if not plan:
            best.close(pilots.finished)
        for place, each in enumerate(plan):
            # One pass costs the same for all its parameters, and then needs no second kernel.
            shared = (p for p in pilots.done if p.method is each.method)
            others = [name for p in shared for name in p.rows if name not in each.names]
            waived = [] if per_parameter(each.method) else others
            share = _time_share(plan[place:])
            self._sample(each.method, each.names, pilots.why(each), share=share, waived=waived)

    def _resume_first_edition(self) -> None:
        for method, part, main in resuming.first_edition_runs(self._samplers, self._context):
            if names := self._best.open:
                # A later run that is no longer needed as it was would be of another shape.
                own = part if main or len(names) < len(self._question.wrt) else None
                self._sample(method, names, "the checkpoint began with it", part=own)

    def _sample(
        self,
        sampler: sdk.Method,
        names: Sequence[str],
        why: str,
        *,
        share: float = 1.0,
        waived: Sequence[str] = (),
        part: str | None = None,
    ) -> None:
        """Run it to the tolerance for `names`. It also estimates the `waived` parameters."""
        context, budget, best = self._context, self._context.budget, self._best
        if context.interrupted or (context.seconds_left <= 0 and best.rows.keys() >= set(names)):
            best.close(best.rows.keys() & set(names))
            return
        if sampler.record.biased:
            rtol, atol, etol = (
                each and _MARGIN * each for each in (budget.rtol, budget.atol, budget.etol)
            )
            budget = replace(budget, rtol=rtol, atol=atol, etol=etol)
        wrt = tuple(name for name in self._question.wrt if name in (*names, *waived))
        question, part = replace(self._question, wrt=wrt), part or resuming.part_for(wrt)
        try:
            run = sdk.delegate(
                sampler, question, context, budget=budget, share=share, waived=waived, part=part
            )
        except ssfw.RunError as error:
            if sampler is self._samplers[0] or not best.rows:
                raise  # the fault is the model's, and not of a moved parameter
            run = sdk.Delegated([], [ssfw.Skip(reason=str(error))], 0.0)
        best.take(sampler, names, run, why)


def _time_share(plan: Sequence[Assignment]) -> float:
    """The first assignment's share of the time left: its share of the work, within limits."""
    work = total_work(plan)
    share = max(plan[0].work / work, _LEAST_SHARE) if work < math.inf else 1 / len(plan)
    return min(share, 1 - _LEAST_SHARE * (len(plan) - 1))
