"""The warnings of a run of cycles, and the reason if it has no answer."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.kernel import REACH
from ssfw_plugins._lib.splitting.direct_transitions import MAX_REACTIONS, RARE_JUMP
from ssfw_plugins._lib.splitting.interval import replicate_warnings
from ssfw_plugins._lib.splitting.limits import heavy_tail_warning
from ssfw_plugins.estimators.rare.regenerative import cycles
from ssfw_plugins.estimators.rare.regenerative.cycles import IN_REACH, TO_REACH
from ssfw_plugins.estimators.rare.regenerative.jumps import jump_probs
from ssfw_plugins.estimators.rare.regenerative.pilot import EXITS, CyclePilot
from ssfw_plugins.estimators.rare.regenerative.replicate import CycleDesign

_NOTABLE_CHANGE = 0.03  # relative, in the answer; about a third of the default tolerance
_MAIN_ELASTICITY = 0.2  # of a leg whose replicates are tested; lesser legs are noisy by design
_SPLITTING_ADVICE = (
    "The importance function may be poor, and the flow to the event too low with too narrow an "
    "interval; try -m regenerative:importance=expression,expression=..."
)
_TILTING_ADVICE = (
    "The weights of tilting may degenerate, and the flow to the event be too low with too narrow "
    "an interval; compare -m regenerative:way=splitting"
)
_INFINITE_VARIANCE = 1e-9, 600  # as for Pareto's distribution with a shape of about 2 or less


def never_seen(pilot: CyclePilot) -> str:
    """The reason for declining when the tables give no finite, positive answer."""
    cause = (
        "the way may be closed, or hang on one very rare jump, or the importance function be poor"
    )
    if pilot.is_passage and any(REACH in source.legs for source in pilot.sources.values()):
        return f"paths can settle where no trial found a way on to the --reach set: {cause}"
    return f"no trial got to the --reach set from where paths settle: {cause}"


def of_run(question: sdk.Entrance, design: CycleDesign, tables: sdk.Array) -> Iterator[str]:
    """The warnings for these replicates."""
    pilot, mean, model = design.pilot, tables.mean(axis=0), question.model
    elasticities = np.abs(cycles.elasticities(mean, pilot.is_passage))
    least = 1.0
    for (index, target), effort in design.efforts.items():
        leg, cell = pilot.sources[index].legs[target], (index, cycles.column(target))
        if elasticities[index, IN_REACH if leg.goes_on else cell[1]] > _MAIN_ELASTICITY:
            least = min(least, math.exp(leg.log_prob))
            with np.errstate(divide="ignore"):
                logs = np.log(tables[:, *cell])
            advice = _TILTING_ADVICE if pilot.tilted else _SPLITTING_ADVICE
            # One large weight skews replicates that are otherwise all but equal.
            found = replicate_warnings(logs, effort.variance, may_skew=pilot.tilted)
            yield from (_advised(each, advice) for each in found)

    if _changes(pilot, mean, _with_bounds(pilot, mean)):
        cause = (
            "no trial found one of the ways between the basins, which may be rare and yet matter"
        )
        yield sdk.warning("metastable", cause)
    if not pilot.tilted:
        yield from _single_steps(question, pilot, mean, least)
    elif can_pile_up(model) and (dist := sdk.heavy_tail(model, *_INFINITE_VARIANCE)):
        cause = (
            f"{dist} has so heavy a tail that the length of a cycle may have no finite variance, "
            "and the interval may be too narrow"
        )
        yield sdk.warning("heavy-tail", cause, "compare a far longer run")
    if isinstance(model, ssfw.ChainModel) and len(pilot.balls) == 1 and not pilot.is_passage:
        yield from _slow_mode(model, pilot.sources[0].events * len(tables))
    yield from _extinction(question, pilot)


def _advised(found: ssfw.Diagnostic, advice: str) -> ssfw.Diagnostic:
    """The warning with this advice as a sentence of its own, even if it had none."""
    return (
        found.with_advice(advice) if found.advice else sdk.warning(found.code, f"{found}.", advice)
    )


def _single_steps(
    question: sdk.Entrance, pilot: CyclePilot, table: sdk.Array, prob: float
) -> Iterator[str]:
    """Warnings of ways to the event by one jump or one draw, which splitting cannot see."""
    if _changes(pilot, table, _with_direct_transitions(question, pilot, table)):
        cause = (
            "a very rare reaction jumps from ordinary states straight into the --reach set. "
            "Splitting cannot see it, and it may be the main way there"
        )
        yield sdk.warning("unseen-reaction", cause, "use -m exact")
    if can_pile_up(question.model) and (dist := sdk.heavy_tail(question.model, min(prob, 1e-6))):
        yield heavy_tail_warning(dist, "off")


def _changes(pilot: CyclePilot, table: sdk.Array, other: sdk.Array) -> bool:
    """Whether the other table gives a notably different answer."""
    values = [cycles.answer(each, pilot.is_passage) for each in (table, other)]
    return not abs(values[1] / values[0] - 1) <= _NOTABLE_CHANGE


def _with_bounds(pilot: CyclePilot, table: sdk.Array) -> sdk.Array:
    """The table, with the most that could flow along the legs that the pilot gave up on."""
    table = table.copy()
    for index, source in pilot.sources.items():
        for target, bound in source.bounds.items():
            # A leg that others go round adds nothing that they do not have.
            if not source.legs and (target == REACH or target in pilot.sources):
                table[index, cycles.column(target)] += bound * (EXITS if source.basin else 1)
    return table


def _with_direct_transitions(
    question: sdk.Entrance, pilot: CyclePilot, table: sdk.Array
) -> sdk.Array:
    """The table, with the flow of the jumps into the event that are too rare for a trial."""
    model, table = question.model, table.copy()
    if not isinstance(model, ssfw.ReactionModel) or len(model.channels) > MAX_REACTIONS:
        return table
    formulas = [question.reach, *(each.after(question.reach) for each in model.channels)]
    evaluate = sdk.on_states(model, model.variables, formulas)
    for index, source in pilot.sources.items():
        if source.basin and table[index, TO_REACH]:
            inside = evaluate(source.basin.seen.T)
            probs = jump_probs(model, source.basin.seen) * (inside[1:] > inside[0])
            flow = source.events * np.where(probs < RARE_JUMP, probs, 0).sum(axis=0).mean()
            table[index, [TO_REACH, IN_REACH]] *= 1 + flow / table[index, TO_REACH]
    return table


def can_pile_up(model: ssfw.Model) -> bool:
    """Whether customers can pile up behind one long service. It is true of other models."""
    if not isinstance(model, ssfw.QueueModel):
        return True
    return any(each.capacity != each.servers for each in model.stations.values())


def _extinction(question: sdk.Entrance, pilot: CyclePilot) -> Iterator[str]:
    model, names = question.model, question.relevant_variables()
    state = pilot.balls[min(pilot.sources)].state(model)
    species = sdk.mortal(model, names, [name for name in names if state.get(name)])
    if species and not pilot.is_passage:
        yield sdk.quasi_stationary(species)
    elif species:
        gone = np.array([[0.0 if name in species else state[name]] for name in names])
        if not sdk.on_states(model, names, [question.reach])(gone).any():
            yield sdk.warning(
                "extinction",
                f"{' or '.join(species)} can die out for good, and then the event may never "
                "happen; this is the time at the rate that holds while it survives",
            )


def _slow_mode(model: ssfw.ChainModel, steps: int) -> Iterator[str]:
    if (time := model.relaxation_time()) > steps:
        cause = (
            f"the chain's slowest mode lasts about {time:.2g} steps, so paths may never have "
            "left their start's part of it"
        )
        yield sdk.warning("slow-mode", cause, "use -m exact")
