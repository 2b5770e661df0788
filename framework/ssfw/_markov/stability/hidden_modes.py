"""Metastable states and slow modes, which a pilot run from the model's own start cannot see."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ssfw._core.compare.steady import RelaxationEstimate
from ssfw._core.diagnostics import Diagnostic, warning
from ssfw._core.errors import RunError, abridged
from ssfw._core.model.base import Model
from ssfw._core.model.symbolic import where
from ssfw._core.registry.methods import Method
from ssfw._core.sampling.context import Context
from ssfw._core.sampling.paths import Array
from ssfw._core.sampling.question import Question
from ssfw._markov.models.chains import ChainModel
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.stability.extinction import mortal, quasi_stationary
from ssfw._markov.stability.fixed_points import (
    MAX_REACTIONS,
    on_states,
    seldom_visited,
    stable_states,
)
from ssfw._markov.stability.relaxation import MAX_PATH_EVENTS, PATHS, PilotEnsemble, run_ensembles
from ssfw._markov.stability.tails import slow_tail

_MOST_RESTARTS = 4  # each costs a whole pilot run
_ENOUGH_RELAXATIONS = 50  # in one long run
_ENOUGH_VISITS = 5  # to a metastable state, for a run to have weighed it
_SLOW_APPROACH = 3  # relaxation times; a slower approach is taken for an escape from the start
_SHOWN = 4  # variables
_COMPARED_DRAWS = 2**16  # bounds the cost of counting visits


def find_relaxation(question: Question, simulator: Method, context: Context) -> RelaxationEstimate:
    """Estimate by a pilot run how soon the process forgets its start.

    The pilot starts again from other stable states, and from those that a parameter switches on.

    Args:
        question: The model, and the quantities that matter.
        simulator: What draws the pilot's paths.
        context: The run that pays for them.

    Returns:
        The relaxation `time`, the `arrival` of the means, and any `warning` about them.
    """
    found, last = run_ensembles(question, simulator, context)
    if question.edition == 1 or found.warning or not last.names:
        return found
    model, seen = question.model, last.late.reshape(len(last.names), -1)
    if isinstance(model, ChainModel) and (time := model.relaxation_time()) > 2 * found.time:
        if _ENOUGH_RELAXATIONS * time > MAX_PATH_EVENTS:
            return replace(found, warning=_slow_chain(time))
        found = replace(found, time=time)
    if (time := last.approach_time()) > _SLOW_APPROACH * found.time:
        found = replace(found, time=time)
    starts = [
        *_other_stable_states(model, last.names, seen, 1),
        *_switched_on(question, last.names, seen),
    ]
    for start in starts[:_MOST_RESTARTS]:
        try:
            moved = replace(question, model=model._restarted(start))
            other, theirs = run_ensembles(moved, simulator, context)
        except RunError:
            return replace(found, warning=_another_state(start))
        if other.warning or _apart(last, theirs):
            return replace(found, warning=_another_state(start))
        # The last of many exponential times comes after about log(count) means.
        found = replace(found, time=max(found.time, other.time, other.arrival / math.log(PATHS)))
    return replace(found, warning=slow_tail(model) or _extinction(model, last.names, seen))


def long_run_doubts(question: Question, states: Array, length: float) -> list[str]:
    """Check a long run for what the model's structure shows that it may have missed.

    Args:
        question: The model, and the quantities that matter.
        states: The run's draws of the question's relevant variables, or of none, as [variable,
            draw].
        length: The run's length, in the model's time.

    Returns:
        A warning for each of a heavy tail, extinction, a metastable state and a slow mode.
    """
    model, names = question.model, question.relevant_variables()[: len(states)]
    found = [slow_tail(model), _extinction(model, names, states)]
    found += map(_another_state, _other_stable_states(model, names, states, _ENOUGH_VISITS)[:1])
    if isinstance(model, ChainModel):
        time = model.relaxation_time()
        if length < _ENOUGH_RELAXATIONS * time:
            found.append(_slow_chain(time))
    return [text for text in found if text]


def _other_stable_states(
    model: Model, names: Sequence[str], seen: Array, visits: int
) -> list[dict[str, float]]:
    draws = seen[:, :: max(seen.shape[1] // _COMPARED_DRAWS, 1)]
    return seldom_visited(stable_states(model, names), names, draws, visits)


def _switched_on(question: Question, names: list[str], seen: Array) -> Iterator[dict[str, float]]:
    """States just after a reaction that fires only once a parameter has left 0."""
    model = question.model
    zeros = model.symbols(name for name in question.wrt if model.parameters[name] == 0)
    if not isinstance(model, ReactionModel) or len(model.channels) > MAX_REACTIONS:
        return
    for channel in model.channels:
        derivatives = [channel.law.diff(each) for each in zeros if channel.law.has(each)]
        if derivatives and not channel.timed and not channel.change.keys().isdisjoint(names):
            formulas = [channel.propensity, *(where(channel.available, s, 0) for s in derivatives)]
            rate, *gains = on_states(model, names, formulas)(seen)
            for draw in np.flatnonzero((rate == 0) & np.any(gains, axis=0))[-1:]:
                counts = zip(names, seen[:, draw].tolist(), strict=True)
                yield {name: count + channel.change.get(name, 0) for name, count in counts}


def _apart(one: PilotEnsemble, other: PilotEnsemble) -> bool:
    means, spreads = (
        [f(each.late, axis=(1, 2)) for each in (one, other)] for f in (np.mean, np.std)
    )
    return bool((np.abs(means[0] - means[1]) > np.maximum(*spreads) / 2 + 1e-9).any())


def _extinction(model: Model, names: Sequence[str], seen: Array) -> Diagnostic | None:
    present = [name for name, values in zip(names, seen, strict=True) if values[-1] > 0]
    return quasi_stationary(species) if (species := mortal(model, names, present)) else None


def _another_state(state: Mapping[str, float]) -> Diagnostic:
    place = abridged([f"{name} = {value:.4g}" for name, value in state.items()], _SHOWN)
    return warning(
        "metastable",
        f"the model has another stable state, near {place}, "
        "which paths reached seldom or never, so this value may give it the wrong weight.",
        "Start there with --set to see it; -m exact weighs both, if the model is small",
    )


def _slow_chain(time: float) -> Diagnostic:
    return warning(
        "slow-mode",
        f"the run is too short: the chain's slowest mode lasts about {time:.2g} steps, so paths "
        f"may never have left their start's part of it.",
        f"It needs {_ENOUGH_RELAXATIONS} times that",
    )
