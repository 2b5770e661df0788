"""The probability of a rare event by importance sampling from a mixture of proposals.

Proposals. For a network whose committor h fits in a table, there is one: each propensity is
multiplied by h(after the firing) / h(before it), which is Doob's h-transform. Otherwise the
cross-entropy method finds a mixture. See `rates`, `draws` and `search` in `_lib.tilting`.

Weights. Let f be the model's density of a path, and let n_k paths follow the proposal g_k. One
replicate is the sum, over its paths X that reach the event, of

    w = 4^r / sum_k n_k g_k(X) / f(X),

where r counts the rounds of Russian roulette that X survived. It is unbiased, as the proposals are
fixed before it is drawn. The estimate is the mean of the replicates.

Interval. It is the bootstrap-t interval for the log of that mean. Each side then becomes
sqrt(side^2 + u^2), where u allows for a kind of path that was never drawn. For N paths in all, u is
5 / N, or 5 / sqrt(N) with a heavy tail. It is at most the truncation error of a committor's table.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.importance.kernel_form import LogProbability, Unreachable, in_kernel_form
from ssfw_plugins._lib.master_equation.queues import on_network, why_no_network
from ssfw_plugins._lib.splitting import averaging, examples
from ssfw_plugins._lib.splitting.averaging import ReplicateResult
from ssfw_plugins._lib.splitting.derivatives import with_fields
from ssfw_plugins._lib.splitting.direct_transitions import with_direct_transitions
from ssfw_plugins._lib.splitting.record import direct_method_note
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.tilting.paths import CHUNK, log_sum
from ssfw_plugins._lib.tilting.pilot import by_committor, by_cross_entropy
from ssfw_plugins._lib.tilting.search import ProposalSearch

# With a larger table for the committor, the cross-entropy method is as a rule quicker.
_MAX_STATES = 100_000
_MISSED_PATHS = 5.0  # N paths miss a kind whose probability is this over N in under 1% of runs
_MIN_EFFECTIVE = 100  # paths, (sum w)^2 / sum w^2, for the weights to pass unremarked
_MIN_VARIANCE_PATHS = 5  # effective paths in the variance, (sum w^2)^2 / sum w^4
# Effective paths below this fraction of the hits get a warning, if that few carry the variance.
_UNEVEN_FRACTION = 0.01
_DEGENERATE_FRACTION = 0.005  # fewer than this always do
_ADVICE = "The estimate may be too low, with too narrow an interval; compare -m two-stage"


def run(question: sdk.Question, context: sdk.Context) -> list[ssfw.Row | ssfw.Skip]:
    given = with_direct_transitions(question, context, lambda asked: _estimate(asked, context))
    if not (note := direct_method_note(question, context.options)):
        return given
    return [
        replace(r, warnings=(*r.warnings, note)) if isinstance(r, ssfw.Row) else r for r in given
    ]


def _estimate(question: sdk.Entrance, context: sdk.Context) -> ssfw.Row:
    if not why_no_network(question.model):
        question = on_network(question)
    scores = PathScores(question)
    try:
        proposal, search = _pilot(question, scores, context)
    except Unreachable as reason:
        return question.certainly(0.0, str(reason))
    if search.level < math.inf:
        cause = "its pilot made no headway, so try -m two-stage"
        if not search.complete:
            limit = context.interruption if context.interrupted else "the time limit"
            cause = f"{limit} ended the pilot"
        return averaging.bound_row(question, search, "path", cause)
    batch = sdk.Batch(context.seed, 0, 1, context.budget.max_events, (streams.TILTING_EXAMPLES,))
    paths = int(np.clip(search.variance * 4 * examples.PATHS, 16, search.count))
    with context.timed():
        traces = search.paths.traces(batch, search.mixture, paths, examples.PATHS)
    row, shown = _average(question, scores, context, search), examples.as_data(question, traces)
    row = with_fields(row, scores.reasons, proposal=proposal, example_paths=shown)
    return replace(row, options={"proposal": proposal})


def _pilot(
    question: sdk.Entrance, scores: PathScores, context: sdk.Context
) -> tuple[str, ProposalSearch]:
    """The kind of proposal that was taken, and the pilot run that found or measured it."""
    wanted = context.options["proposal"]
    if wanted == "committor" or (wanted == "auto" and question.model.kind == "reactions"):
        try:
            if question.model.kind != "reactions":
                raise ssfw.Declined("the committor serves only reactions and exponential queues")
            with context.timed():
                method = sdk.resolve("importance", f"committor:max_states={_MAX_STATES}", question)
                table = in_kernel_form(method, question)
            assert isinstance(table, LogProbability)
            return "committor", by_committor(question, scores, context, table)
        except ssfw.Declined:
            if wanted == "committor":
                raise
    return "cross-entropy", by_cross_entropy(question, scores, context)


def _average(
    question: sdk.Entrance, scores: PathScores, context: sdk.Context, search: ProposalSearch
) -> ssfw.Row:
    paths = search.paths_for(averaging.wanted_variance(context, search))
    paths = max(paths, 0.2 / (context.budget.rtol or 1))  # so that u is under the tolerance
    chunks = math.ceil(paths / CHUNK)
    size, unit = math.ceil(paths / chunks), search.log_prob

    def replicate(batch: sdk.Batch) -> ReplicateResult:
        logs, ends, draws = [], [], 0
        for chunk in range(chunks):
            sample = search.paths.sample(batch.substream(chunk), search.mixture, size)
            logs.append(sample.log_weights - math.log(chunks))
            ends.append(sample.ends.copy())
            draws += sample.draws
        every = np.concatenate(logs)
        weights = np.exp(np.minimum(every - unit, 40.0))
        powers = (weights[:, None] ** [0, 1, 2, 4]).sum(axis=0)
        return ReplicateResult(
            float(log_sum(every)), draws, powers, scores.mean(np.vstack(ends), weights)
        )

    def diagnose(logs: sdk.Array, powers: sdk.Array) -> tuple[list[str], dict[str, Any]]:
        hits, first, second, fourth = powers * logs.size
        effective, carriers = first**2 / second, second**2 / fourth
        fields = {"effective_paths": float(effective), "paths": size * chunks * logs.size}
        few = effective < min(_MIN_EFFECTIVE, hits / 10)
        uneven = effective < hits * (
            _UNEVEN_FRACTION if carriers < _MIN_VARIANCE_PATHS else _DEGENERATE_FRACTION
        )
        if not search.complete:
            cause = "the time limit cut the pilot short, so a way to the event may be missed"
            return [sdk.warning("time-limit", cause)], fields
        if search.settled and not few and not uneven:
            return [], fields
        found = f"{hits:,.0f} paths reached the event, but they count as {effective:,.0f}"
        return [sdk.warning("few-samples", f"the weights degenerate: {found}.", _ADVICE)], fields

    # With a heavy tail, the rarest paths have the largest weights, so most runs are a little low.
    heavy = sdk.heavy_tail(question.model, math.exp(unit))

    def allowance(replicates: int) -> float:
        """The allowance u. Weights can be all but equal, and yet hide a kind of path."""
        drawn = size * chunks * replicates
        return min(search.truncation, _MISSED_PATHS / (math.sqrt(drawn) if heavy else drawn))

    return averaging.averaged(
        question, context, search, replicate, diagnose, allowance, scores.names
    )
