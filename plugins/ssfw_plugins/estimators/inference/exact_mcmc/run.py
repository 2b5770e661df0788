"""Whether `exact-mcmc` suits a question, and its run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.latest import for_latest
from ssfw_plugins._lib.master_equation.likelihood import Effort
from ssfw_plugins._lib.mcmc.chains import sample
from ssfw_plugins.estimators.inference.exact_mcmc.bands import bands
from ssfw_plugins.estimators.inference.exact_mcmc.chain import IndependenceChain, temper
from ssfw_plugins.estimators.inference.exact_mcmc.histograms import histograms, misfit_warnings
from ssfw_plugins.estimators.inference.exact_mcmc.target import TOLERANCE, LogPosterior

_DEFAULT_WORK = 60.0  # nominal seconds for a run; past these, another sampler is the default
_FIRST_ROUND = 256  # iterations; the draws are nearly independent, so few are needed
_LEAST_DRAWS = 40  # for bands and histograms, however slow the likelihood is
_MOST_DRAWS = 120  # for those; more would hardly change a plot
_SUMMARY_WORK = 0.15  # nominal seconds for those, between the two bounds
_MOST_INEXACT = 0.005  # of the draws: a fifth of what lies past one end of a 95% interval
_target = for_latest(LogPosterior)


@for_latest
def suits(question: sdk.Inference) -> bool:
    """Whether a trial finds the likelihood accurately, and quickly enough for a whole run."""
    each = _DEFAULT_WORK / (3000 + 1000 * len(question.priors))  # about its likelihoods
    try:
        _, found = _target(question).first_guess(1.5 * each, sdk.Batch(0, 0, 1))
    except ssfw.Declined:
        return False
    exact = found.errors[0] <= TOLERANCE and found.logs[0] > -np.inf
    return bool(exact and found.work[0] < each)


def run(question: sdk.Inference, context: sdk.Context) -> Iterator[ssfw.Row]:
    target, chains = _target(question), []

    def review(ended: list[IndependenceChain]) -> list[str]:
        chains.extend(ended)
        part = sum(c.inexact for c in ended) / sum(c.record.count for c in ended)
        cause = (
            f"{part:.1%} of the draws lie where the master equation is too large or too stiff to "
            "solve, so the posterior's tail may be cut off."
        )
        warning = sdk.warning("truncation", cause, "Narrow the priors, or try -m pmmh")
        return [warning] if part > _MOST_INEXACT else []

    def make() -> IndependenceChain:
        return IndependenceChain(target, context.options["warm_up"])

    rows = [*sample(question, context, make, temper, review, _FIRST_ROUND)]
    if context.interrupted or (question.groups[1:] and not question.snapshots):
        yield from rows
        return
    batch, draws = sdk.Batch(context.seed, 0, 1), np.transpose([r.draws.ravel() for r in rows])
    details: dict[str, Any]
    with context.timed():
        layouts, draws = _for_summaries(target, chains[0].effort, draws, batch)
        if question.snapshots:
            found = [*histograms(question, layouts, draws, batch)]
            details, warnings = {"histograms": found} if found else {}, misfit_warnings(found)
        else:
            details, warnings = {"bands": bands(question, layouts[0], draws, batch)}, []
    for row in rows:
        yield replace(row, details={**row.details, **details}, warnings=(*row.warnings, *warnings))
        details = {}


def _for_summaries(
    target: LogPosterior, effort: Effort, draws: sdk.Array, batch: sdk.Batch
) -> tuple[Sequence[Any], sdk.Array]:
    """Layouts that hold nearly all the draws, and as many of those as are cheap, in any order."""
    rng = batch.substream(streams.POSTERIOR_SHUFFLE).generator()
    likelihood, draws = target.likelihood, rng.permutation(draws)
    found = likelihood(draws[:_LEAST_DRAWS], effort, batch)
    count = int(np.clip(_SUMMARY_WORK / found.work.mean(), _LEAST_DRAWS, _MOST_DRAWS))
    widest = tuple(np.quantile(found.levels, 0.95, axis=0, method="nearest").tolist())
    layouts = likelihood.layouts(widest, effort.most_work)
    return layouts or likelihood.layouts(effort.levels, effort.most_work), draws[:count]
