"""Find a changed law, average replicates of weighted paths, and judge the weights."""

from __future__ import annotations

import math
from dataclasses import replace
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
from ssfw_plugins._lib.splitting.scores import Scores
from ssfw_plugins._lib.tilting.paths import CHUNK, log_sum
from ssfw_plugins._lib.tilting.pilot import by_committor, by_cross_entropy
from ssfw_plugins._lib.tilting.search import Search

_EXAMPLES = 2**20 + 3  # after the streams of the chunks and of the pilot
_MAX_STATES = 100_000
_UNSEEN = 5.0  # paths
_LEAST_EFFECTIVE = 100
_FEW_CARRIERS, _UNEVEN, _DEGENERATE = 5, 0.01, 0.005
_REMEDY = "The estimate may be too low, with too narrow an interval; compare -m two-stage"


def estimate(question: sdk.Entrance, context: sdk.Context) -> ssfw.Row:
    if not why_no_network(question.model):
        question = on_network(question)
    scores = Scores(question)
    try:
        proposal, search = _pilot(question, scores, context)
    except Unreachable as reason:
        return question.certainly(0.0, str(reason))
    if search.level < math.inf:
        cause = "its pilot made no headway, so try -m two-stage"
        if not search.complete:
            limit = context.interruption if context.interrupted else "the time limit"
            cause = f"{limit} ended the pilot"
        warning = f"no path reached the event, {ONLY_A_BOUND}; {cause}"
        return question.row(0.0, math.nan, (0.0, search.upper_bound), warnings=(warning,))
    batch = sdk.Batch(context.seed, 0, 1, context.budget.max_events, (_EXAMPLES,))
    paths = int(np.clip(search.variance * 4 * examples.PATHS, 16, search.count))
    with context.timed():
        traces = search.paths.traces(batch, search.mixture, paths, examples.PATHS)
    row, shown = _average(question, scores, context, search), examples.as_data(question, traces)
    row = with_fields(row, scores.reasons, proposal=proposal, example_paths=shown)
    return replace(row, options={"proposal": proposal})


def _pilot(question: sdk.Entrance, scores: Scores, context: sdk.Context) -> tuple[str, Search]:
    wanted = context.options["proposal"]
    if wanted == "committor" or (wanted == "auto" and question.model.kind == "reactions"):
        try:
            if question.model.kind != "reactions":
                raise ssfw.Declined("the committor serves only reactions and exponential queues")
            with context.timed():
                method = sdk.resolve("importance", f"committor:max_states={_MAX_STATES}", question)
                table = in_kernel_form(method, question)
            return "committor", by_committor(question, scores, context, table)
        except ssfw.Declined:
            if wanted == "committor":
                raise
    return "cross-entropy", by_cross_entropy(question, scores, context)


def _average(
    question: sdk.Entrance, scores: Scores, context: sdk.Context, search: Search
) -> ssfw.Row:
    paths = max(
        search.paths_for(wanted_variance(context, search)), 0.2 / (context.budget.rtol or 1)
    )
    chunks = math.ceil(paths / CHUNK)
    size, unit = math.ceil(paths / chunks), search.log_chance

    def replicate(batch: sdk.Batch) -> Outcome:
        logs, ends, draws = [], [], 0
        for chunk in range(chunks):
            sample = search.paths.sample(batch.substream(chunk), search.mixture, size)
            logs.append(sample.log_weights - math.log(chunks))
            ends.append(sample.ends.copy())
            draws += sample.draws
        every = np.concatenate(logs)
        weights = np.exp(np.minimum(every - unit, 40.0))
        powers = (weights[:, None] ** [0, 1, 2, 4]).sum(axis=0)
        return Outcome(float(log_sum(every)), draws, powers, scores.mean(np.vstack(ends), weights))

    def judge(logs: sdk.Array, powers: sdk.Array) -> tuple[list[str], dict[str, Any]]:
        hits, first, second, fourth = powers * logs.size
        effective, carriers = first**2 / second, second**2 / fourth
        fields = {"effective_paths": float(effective), "paths": size * chunks * logs.size}
        few = effective < min(_LEAST_EFFECTIVE, hits / 10)
        uneven = effective < hits * (_UNEVEN if carriers < _FEW_CARRIERS else _DEGENERATE)
        if not search.complete:
            return [
                "the time limit cut the pilot short, so a way to the event may be missed"
            ], fields
        if search.settled and not few and not uneven:
            return [], fields
        found = f"{hits:,.0f} paths reached the event, but they count as {effective:,.0f}"
        return [f"the weights degenerate: {found}. {_REMEDY}"], fields

    # With a heavy tail, the rarest paths have the largest weights, so most runs are a little low.
    heavy = sdk.heavy_tail(question.model, math.exp(unit))

    def unseen(replicates: int) -> float:
        """Weights can be all but equal, and yet hide a kind of path that was never drawn."""
        drawn = size * chunks * replicates
        return min(search.truncation, _UNSEEN / (math.sqrt(drawn) if heavy else drawn))

    return averaged(question, context, search, replicate, judge, unseen, scores.names)
