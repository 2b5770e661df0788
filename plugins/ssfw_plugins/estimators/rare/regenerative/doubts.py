"""Reasons not to trust a run of cycles, or why it has no answer."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.splitting.interval import doubts
from ssfw_plugins.estimators.rare.regenerative import cycles
from ssfw_plugins.estimators.rare.regenerative.cycles import IN_REACH, TO_REACH, Design
from ssfw_plugins.estimators.rare.regenerative.jumps import jump_chances
from ssfw_plugins.estimators.rare.regenerative.survey import EXITS, Survey

_MATTERS = 0.03  # a relative change in the answer
_MAIN = 0.2  # the elasticity of a leg whose replicates are judged
_RARE_JUMP = 1e-4
_MOST_REACTIONS = 400
_ADVICE = (
    "The importance function may be poor, and the flow to the event too low with too narrow an "
    "interval; try -m regenerative:importance=expression,expression=..."
)
_DEGENERATE = (
    "The weights of tilting may degenerate, and the flow to the event be too low with too narrow "
    "an interval; compare -m regenerative:way=splitting"
)
_INFINITE_VARIANCE = 1e-9, 600  # as for Pareto's law with a shape of about 2 or less


def never_seen(survey: Survey) -> str:
    cause = (
        "the way may be closed, or hang on one very rare jump, or the importance function be poor"
    )
    if survey.is_passage and any(REACH in source.legs for source in survey.sources.values()):
        return f"paths can settle where no trial found a way on to the --reach set: {cause}"
    return f"no trial got to the --reach set from where paths settle: {cause}"


def of_run(question: sdk.Entrance, design: Design, tables: sdk.Array) -> Iterator[str]:
    survey, mean, model = design.survey, tables.mean(axis=0), question.model
    slopes = np.abs(cycles.elasticities(mean, survey.is_passage))
    least = 1.0
    for (index, target), effort in design.efforts.items():
        leg, cell = survey.sources[index].legs[target], (index, cycles.column(target))
        if slopes[index, IN_REACH if leg.goes_on else cell[1]] > _MAIN:
            least = min(least, math.exp(leg.log_chance))
            with np.errstate(divide="ignore"):
                logs = np.log(tables[:, *cell])
            advice = _DEGENERATE if survey.tilted else _ADVICE
            # One large weight skews replicates that are otherwise all but equal.
            found = doubts(logs, effort.variance, may_skew=survey.tilted)
            yield from (f"{text.partition('. ')[0]}. {advice}" for text in found)

    if _changes(survey, mean, _with_bounds(survey, mean)):
        yield "no trial found one of the ways between the basins, which may be rare and yet matter"
    if not survey.tilted:
        yield from _undivided(question, survey, mean, least)
    elif has_a_line(model) and (law := sdk.heavy_tail(model, *_INFINITE_VARIANCE)):
        yield (
            f"{law} has so heavy a tail that the length of a cycle may have no finite variance, "
            "and the interval may be too narrow; compare a far longer run"
        )
    if isinstance(model, ssfw.ChainModel) and len(survey.balls) == 1 and not survey.is_passage:
        yield from _slow_mode(model, survey.sources[0].events * len(tables))
    yield from _extinction(question, survey)


def _undivided(
    question: sdk.Entrance, survey: Survey, table: sdk.Array, chance: float
) -> Iterator[str]:
    """Ways to the event by one jump or draw."""
    shocks = _with_shocks(question, survey, table)
    if shocks is not None and _changes(survey, table, shocks):
        yield (
            "a very rare reaction jumps from ordinary states straight into the --reach set. "
            "Splitting cannot see it, and it may be the main way there; use -m exact"
        )
    if has_a_line(question.model) and (law := sdk.heavy_tail(question.model, min(chance, 1e-6))):
        yield (
            f"{law} has a heavy tail, so one huge draw may be the likeliest way to the event. "
            "Splitting cannot see that, and may be off by orders of magnitude"
        )


def _changes(survey: Survey, table: sdk.Array, other: sdk.Array) -> bool:
    values = [cycles.answer(each, survey.is_passage) for each in (table, other)]
    return not abs(values[1] / values[0] - 1) <= _MATTERS


def _with_bounds(survey: Survey, table: sdk.Array) -> sdk.Array:
    """With the most that could flow along the legs that the pilot gave up on."""
    table = table.copy()
    for index, source in survey.sources.items():
        for target, bound in source.bounds.items():
            # A leg that others go round adds nothing that they do not have.
            if not source.legs and (target == REACH or target in survey.sources):
                table[index, cycles.column(target)] += bound * (EXITS if source.basin else 1)
    return table


def _with_shocks(question: sdk.Entrance, survey: Survey, table: sdk.Array) -> sdk.Array | None:
    """With the flow of the jumps into the event that are too rare for a trial to see."""
    model, table = question.model, table.copy()
    if not isinstance(model, ssfw.ReactionModel) or len(model.channels) > _MOST_REACTIONS:
        return None
    formulas = [question.reach, *(each.after(question.reach) for each in model.channels)]
    evaluate = sdk.on_states(model, model.variables, formulas)
    for index, source in survey.sources.items():
        if source.basin and table[index, TO_REACH]:
            inside = evaluate(source.basin.seen.T)
            chances = jump_chances(model, source.basin.seen) * (inside[1:] > inside[0])
            flow = source.events * np.where(chances < _RARE_JUMP, chances, 0).sum(axis=0).mean()
            table[index, [TO_REACH, IN_REACH]] *= 1 + flow / table[index, TO_REACH]
    return table


def has_a_line(model: ssfw.Model) -> bool:
    """One long service matters only where others can pile up behind it."""
    if not isinstance(model, ssfw.QueueModel):
        return True
    return any(each.capacity != each.servers for each in model.stations.values())


def _extinction(question: sdk.Entrance, survey: Survey) -> Iterator[str]:
    model, names = question.model, question.relevant_variables()
    state = survey.balls[min(survey.sources)].state(model)
    species = sdk.mortal(model, names, [name for name in names if state.get(name)])
    if species and not survey.is_passage:
        yield sdk.quasi_stationary(species)
    elif species:
        gone = np.array([[0.0 if name in species else state[name]] for name in names])
        if not sdk.on_states(model, names, [question.reach])(gone).any():
            yield (
                f"{' or '.join(species)} can die out for good, and then the event may never "
                "happen; this is the time at the rate that holds while it survives"
            )


def _slow_mode(model: ssfw.ChainModel, steps: int) -> Iterator[str]:
    if (time := model.relaxation_time()) > steps:
        yield (
            f"the chain's slowest mode lasts about {time:.2g} steps, so paths may never have "
            "left their start's part of it; use -m exact"
        )
