"""Finite state projection: solve the master equation on a state set that grows as needed.

The method is that of Munsky and Khammash (2006); `_lib.master_equation` has the solvers.

- `means` gives means and their derivatives, with `quantiles`.
- `hitting` gives hitting probabilities, and `long_run` passage times and stationary probabilities.
- `likelihood` gives the log-likelihood of data, and `size` guesses whether a network fits.
"""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.options import EVERY_FEATURE
from ssfw_plugins._lib.questions import EVERY_MODE, is_long_run

_QUICK_STATES = 100_000  # past this, splitting is as a rule the quicker way to a probability


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins._lib.master_equation.queues import on_network
    from ssfw_plugins._lib.splitting.derivatives import solved
    from ssfw_plugins.estimators.solvers.exact import hitting, long_run, means

    question = on_network(question)
    if isinstance(question, sdk.Inference):
        from ssfw_plugins.estimators.solvers.exact import likelihood

        return likelihood.answer(question, context)
    if isinstance(question, sdk.Entrance):
        if is_long_run(question):
            return long_run.answer(question, context)
        (row,) = hitting.answer(question, context)
        return [row, *solved(question, row, lambda asked: next(hitting.answer(asked, context)))]
    return means.answer(question, context)


def suits(question: sdk.Question) -> bool:
    """Whether the states are likely to be few enough, where trying would be costly."""
    from ssfw_plugins._lib.master_equation.queues import on_network
    from ssfw_plugins.estimators.solvers.exact.size import may_fit

    if isinstance(question, sdk.Inference):
        from ssfw_plugins.estimators.solvers.exact.likelihood import is_affordable

        return not declines(question, {}) and is_affordable(on_network(question))
    if question.model.kind == "chain" or not (question.wrt or is_long_run(question)):
        return True
    return not declines(question, {}) and may_fit(on_network(question))


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    from ssfw_plugins._lib.master_equation.queues import why_no_network

    if isinstance(question, sdk.Inference) and question.model.kind not in ("reactions", "queues"):
        return "it finds likelihoods for reaction networks and exponential queues only"
    if question.model.kind == "chain":
        if not is_long_run(question):
            return "for a chain it gives only passage times and long-run shares"
        if any(start.distribution for start in question.model.initial.values()):
            return "for a chain it needs a start that is not random"
    return why_no_network(question.model)


def offers(question: sdk.Question, context: sdk.Context) -> Iterable[sdk.Offer]:
    """What `auto` may try. For `simulate`, large counts that settle are left to sampling."""
    from ssfw_plugins._lib.leaping.need import has_small_counts

    model = question.model
    if is_long_run(question):
        irregular = isinstance(model, ssfw.ReactionModel) and model.irregularity()
        return [] if irregular else [sdk.Offer(why="the states are few enough to solve")]
    if isinstance(question, sdk.Entrance):
        return [sdk.Offer(options={"max_states": _QUICK_STATES})]
    unsettled = question.relaxation and question.relaxation.cut_short
    if question.task == "simulate" and not unsettled and not has_small_counts(question, context):
        return []
    return [sdk.Offer()]


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="exact",
        summary="Solves the master equation, for a few species or exponential queues",
        citation="Finite state projection (Munsky and Khammash 2006)",
        options=(
            sdk.Option(
                "tolerance",
                float,
                1e-8,
                "The probability that may leave the state set",
                positive=True,
            ),
            sdk.Option("max_states", int, 200_000, "It declines past this size", positive=True),
        ),
        tasks=("simulate", "sensitivity", "probability", "passage", "likelihood"),
        models=("reactions", "queues", "chain"),
        modes=EVERY_MODE,
        handles=EVERY_FEATURE,
        sampled=False,
        priority=-10,
        suits=suits,
        declines=declines,
        offers=offers,
        run=run,
    )
