"""Find a proposal distribution: from a table of the committor, or by the cross-entropy method."""

from __future__ import annotations

import math

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.importance.distance import without_units
from ssfw_plugins._lib.importance.kernel_form import LogProbability, from_expression
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.tilting.draws import TiltedDraws
from ssfw_plugins._lib.tilting.family import CrossEntropyFamily
from ssfw_plugins._lib.tilting.look_ahead import look_ahead
from ssfw_plugins._lib.tilting.paths import WeightedPaths
from ssfw_plugins._lib.tilting.rates import HTransform, RateMultipliers
from ssfw_plugins._lib.tilting.search import ProposalSearch

_NEGLIGIBLE_DEPTH = 6.0  # a way that is exp(this) times rarer than another is left out
_GUIDED_PATHS = 256  # the h-transform has little variance, so few paths measure it
_ROUGH_PATHS = 1024  # in a round of the second search


def by_committor(
    question: sdk.Entrance,
    scores: PathScores,
    context: sdk.Context,
    table: LogProbability,
    origins: sdk.Array | None = None,
) -> ProposalSearch:
    """Measure the h-transform by this table. `origins` is as for `WeightedPaths`."""
    family = HTransform(question, scores)
    search = ProposalSearch.of(WeightedPaths(question, family, table, origins), _GUIDED_PATHS)
    search.truncation = table.truncation
    ended = context.each(
        lambda batch: search.test(family.plain + 1, batch.substream(streams.TILTING_SEARCH))
    )
    search.complete = bool(ended)
    return search


def by_cross_entropy(
    question: sdk.Entrance,
    scores: PathScores,
    context: sdk.Context,
    origins: sdk.Array | None = None,
    *,
    goes_on: bool = False,
) -> ProposalSearch:
    """Search for a mixture. See `WeightedPaths` for `origins`, and `TiltedDraws` for `goes_on`."""
    model, nearness = question.model, without_units(question)
    states = sdk.initial_states(model, model.parameters, sdk.Batch(0, 0, 16))
    ahead, start = look_ahead(
        model, nearness, states if origins is None else origins.T[: len(states)]
    )
    start = start if -math.inf < start < 0 else -1.0
    family: CrossEntropyFamily
    if isinstance(model, ssfw.ReactionModel):
        family = RateMultipliers(question, scores, start)
    else:
        family = TiltedDraws(scores, context.options["simulator"], ahead, start, goes_on=goes_on)
    distance = from_expression("distance", model, nearness)
    search = ProposalSearch.of(WeightedPaths(question, family, distance, origins))
    ended = context.each(
        lambda batch: search.run(family, batch.substream(streams.TILTING_SEARCH)), share=0.6
    )
    search.complete = bool(ended)
    if search.level == math.inf and isinstance(family, TiltedDraws):
        _add_light_ways(search, family, context)
    return search


def _add_light_ways(search: ProposalSearch, family: TiltedDraws, context: sdk.Context) -> None:
    """Once a search has found that one huge draw makes the event, it looks no further.

    Many ordinary draws may make it too, alone or with a large one. A second search finds those.
    """
    if (light := family.without_huge_draws()) is None:
        return
    other, depth = ProposalSearch.of(search.paths, _ROUGH_PATHS), -search.log_prob
    floor = -depth - _NEGLIGIBLE_DEPTH
    ended = context.each(
        lambda batch: other.run(light, batch.substream(streams.TILTING_LIGHT), floor), share=0.5
    )
    search.draws += other.draws
    search.complete &= bool(ended)
    if other.mean_statistics.size:
        bases, roulette_events = other.mixture.proposals, other.mixture.roulette_events
        added = [
            each for base in bases for each in family.around(base, other.mean_statistics, depth)
        ]
        context.each(
            lambda batch: search.add(
                added, roulette_events, batch.substream(streams.TILTING_JOINED)
            ),
            share=0.5,
        )
