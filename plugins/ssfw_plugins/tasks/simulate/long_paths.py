"""What takes the default simulator's place where exact paths would be too long."""

from __future__ import annotations

from contextlib import suppress

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.selection import may_approximate, ranked, solver_trials, solvers_and_samplers

_SOLVER_SHARE = 0.25  # of the time left
_RTOL = 1e-3  # a solver's interval must be as narrow as a long run's would be
_ATOL = 1e-6  # likewise, for a mean near 0


def approximations(question: sdk.Question) -> list[sdk.Method]:
    """The simulators that are not exact, but measure their bias."""
    simulators = sdk.applicable("simulator", question)
    return [each for each in simulators if getattr(each.record, "estimate_bias", None)]


def instead_of_exact(
    default: sdk.Method, question: sdk.Question, context: sdk.Context, *, solve: bool, overran: bool
) -> tuple[sdk.Method, str] | None:
    """A solver or an approximate simulator, with the reason, or None to keep the default.

    Args:
        default: The simulator that would run.
        question: What is asked.
        context: For the pilots.
        solve: Whether a solver will do, as no paths are to be kept.
        overran: Whether an exact path has already passed the limit on events.
    """
    simulators = [] if default.record.biased else approximations(question)
    if not simulators or not may_approximate(context.budget):
        return None
    if overran:
        return simulators[0], "an exact path passed the limit on events"
    if question.relaxation and question.relaxation.cut_short:
        simulator, why = None, "a pilot's paths did not forget their start"
    else:
        offers = ranked(simulators, question, context)
        if not (best := next((each for each in offers if each.offer.why), None)):
            return None
        simulator, why = best.method, best.why
    method = (_precise_solver(question, context) if solve else None) or simulator
    return (method, why) if method else None


def _precise_solver(question: sdk.Question, context: sdk.Context) -> sdk.Method | None:
    """The first solver that answers precisely for less work than a leaping run, if any."""
    solvers, _ = solvers_and_samplers(question)
    trials = solver_trials(
        solvers, question, context, lambda _: costs.LEAPING_RUN, share=_SOLVER_SHARE, pilot=True
    )
    with suppress(ssfw.SsfwError):
        for solver, found in trials:
            precise = (r.ci[1] - r.ci[0] <= _ATOL + _RTOL * abs(r.estimate) for r in found.rows)
            if found.rows and not found.skipped and all(precise):
                return solver.method
    return None
