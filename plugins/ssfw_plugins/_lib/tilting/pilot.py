"""Find a changed law: from a table of the committor, or by cross-entropy."""

from __future__ import annotations

import math

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.distance import without_units
from ssfw_plugins._lib.importance.kernel_form import from_expression
from ssfw_plugins._lib.splitting.scores import Scores
from ssfw_plugins._lib.tilting.draws import Draws
from ssfw_plugins._lib.tilting.family import Adaptable
from ssfw_plugins._lib.tilting.look_ahead import outlook
from ssfw_plugins._lib.tilting.paths import WeightedPaths
from ssfw_plugins._lib.tilting.rates import Guided, Multipliers
from ssfw_plugins._lib.tilting.search import Search

_SEARCH, _LIGHT, _JOINED = range(2**20, 2**20 + 3)  # after the chunks' streams
_NEGLIGIBLE = 6.0  # in the log of a chance
_GUIDED_PATHS, _ROUGH_PATHS = 256, 1024  # in a round


def by_committor(
    question: sdk.Entrance,
    scores: Scores,
    context: sdk.Context,
    table: sdk.TabledFunction,
    homes: sdk.Array | None = None,
) -> Search:
    """`homes` is as for `WeightedPaths`."""
    family = Guided(question, scores)
    search = Search.of(WeightedPaths(question, family, table, homes), _GUIDED_PATHS)
    search.truncation = getattr(table, "truncation", 1.0)
    ended = context.each(lambda batch: search.test(family.plain + 1, batch.substream(_SEARCH)))
    search.complete = bool(ended)
    return search


def by_cross_entropy(
    question: sdk.Entrance,
    scores: Scores,
    context: sdk.Context,
    homes: sdk.Array | None = None,
    *,
    goes_on: bool = False,
) -> Search:
    model, nearness = question.model, without_units(question)
    states = sdk.initial_states(model, model.parameters, sdk.Batch(0, 0, 16))
    ahead, start = outlook(model, nearness, states if homes is None else homes.T[: len(states)])
    start = start if -math.inf < start < 0 else -1.0
    family: Adaptable
    if isinstance(model, ssfw.ReactionModel):
        family = Multipliers(question, scores, start)
    else:
        family = Draws(scores, context.options["simulator"], ahead, start, goes_on=goes_on)
    distance = from_expression("distance", model, nearness)
    search = Search.of(WeightedPaths(question, family, distance, homes))
    ended = context.each(lambda batch: search.run(family, batch.substream(_SEARCH)), share=0.6)
    search.complete = bool(ended)
    if search.level == math.inf and isinstance(family, Draws):
        _add_light_ways(search, family, context)
    return search


def _add_light_ways(search: Search, family: Draws, context: sdk.Context) -> None:
    """Once a search has found that one huge draw makes the event, it looks no further.

    Many ordinary draws may make it too, alone or with a large one. A second search finds those.
    """
    if (light := family.without_huge_draws()) is None:
        return
    other, depth = Search.of(search.paths, _ROUGH_PATHS), -search.log_chance
    floor = -depth - _NEGLIGIBLE
    ended = context.each(lambda batch: other.run(light, batch.substream(_LIGHT), floor), share=0.5)
    search.draws += other.draws
    search.complete &= bool(ended)
    if other.mean_ledger.size:
        bases, patience = other.mixture.proposals, other.mixture.patience
        added = [each for base in bases for each in family.around(base, other.mean_ledger, depth)]
        context.each(lambda batch: search.add(added, patience, batch.substream(_JOINED)), share=0.5)
