"""Find the places where paths spend their time, and a small ball in the middle of each.

The ball is small in every variable, so that all the states in which paths leave it are ordinary
ones, and whatever is rare happens on the excursion that splitting follows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.walks import Ball, Walks

MOST_BASINS, _NEAREST = 6, 2
_WALKERS, _LOOKS = 32, 64
_FIRST_EVENTS, _MOST_EVENTS = 2**8, 2**22
_MOST_SCATTER = 0.12  # of the walkers' means, in variances: a stay is about 20 relaxations long
_MOST_DRIFT = 0.25  # in standard deviations
_ATOM, _INSIDE = 0.02, 0.1  # shares of the jumps
_MOST_LEAKS = _WALKERS // 2
_EMPTY = 0.002  # the least share of the jumps


@dataclass(frozen=True)
class Basin:
    ball: Ball
    particles: sdk.Array
    """Independent ones that have settled there."""
    events: int
    """Of a stay that is long enough to forget its start."""
    seen: sdk.Array
    """Ordinary states, as [state, variable]."""


def depends_on_time(model: ssfw.Model) -> bool:
    formulas: list[sdk.Expr] = []
    if isinstance(model, ssfw.ReactionModel):
        if model.time_dependent() or model.timed_events():
            return True
        for event in model.events.values():
            formulas += [event.trigger, event.delay, *event.assignments.values()]
    elif isinstance(model, ssfw.DiffusionModel):
        formulas += model.drift.values()
        formulas += (term for terms in model.noise.values() for term in terms.values())
    elif isinstance(model, ssfw.RecursionModel):
        formulas += model.update.values()
        formulas += (each for draw in model.draws.values() for each in draw.arguments)
    return any(getattr(each, "free_symbols", set()) & {sdk.TIME} for each in formulas)


def wells(question: sdk.Entrance) -> list[sdk.Array]:
    """The stable states of the drift, if it has several, but for those that end a passage."""
    model = question.model
    start = {name: value.values(model.parameters)[0] for name, value in model.initial.items()}
    found = sdk.stable_states(model, question.relevant_variables())
    states = [np.array([*(start | state).values()]) for state in found]
    reached = sdk.on_states(model, model.variables, [question.reach])
    if question.task != "passage":
        return states
    states = [x for x in states if not reached(x[:, None]).any()]
    if len(states) > MOST_BASINS:  # as in a periodic field; trials will show any more that matter
        return sorted(states, key=lambda x: np.linalg.norm(x - [*start.values()]))[:_NEAREST]
    return states


def find_basins(
    question: sdk.Entrance, walks: Walks, seeds: Sequence[sdk.Array], batch: sdk.Batch
) -> list[Basin]:
    """Those near the `seeds` that hold paths for long; with no such one, that of the start."""
    found: list[Basin] = []
    for index, seed in enumerate(seeds):
        particles = walks.particles(np.tile(seed[:, None], _WALKERS))
        walls = _walls(question, seeds, index)
        basin = _settle(question, walks, walls, particles, batch.substream(index + 1))
        if basin and not any(_overlap(basin, other) for other in found):
            found.append(basin)
    if found:
        return found
    particles = np.resize(walks.starts(batch, _WALKERS), (_WALKERS, walks.width))
    if basin := _settle(question, walks, [], particles, batch.substream(0)):
        return [basin]
    if question.task == "passage":
        raise ssfw.Declined("the event is not rare: paths end before they settle; use -m naive")
    raise ssfw.Declined("paths come to a state that they never leave; use simulate at a late time")


def emptied(question: sdk.Entrance, basin: Basin) -> Basin:
    """With the state in which all queues are empty as its ball, so that no service spans cycles."""
    model = question.model
    assert isinstance(model, ssfw.QueueModel)
    weights = _relevant(question) * np.isin(model.variables, [*model.stations])
    ball = Ball(np.zeros(weights.size), weights, 0.0)
    if np.mean(ball.distances(basin.seen) == 0) < _EMPTY:
        raise ssfw.Declined("tilting needs queues that are sometimes all empty")
    return replace(basin, ball=ball)


def _relevant(question: sdk.Entrance) -> sdk.Array:
    return np.isin(question.model.variables, question.relevant_variables()).astype(float)


def _walls(question: sdk.Entrance, seeds: Sequence[sdk.Array], own: int) -> list[Ball]:
    """Around the other seeds, so that a walker that strays there is sent back."""
    spans = np.ptp(seeds, axis=0)
    weights = _relevant(question) / np.where(spans > 0, spans, np.inf) ** 2
    balls = [Ball(seed, weights, 0.0) for index, seed in enumerate(seeds) if index != own]
    return [replace(each, radius=float(each.distances(seeds[own])) / 16) for each in balls]


def _overlap(one: Basin, other: Basin) -> bool:
    return bool(np.mean(other.ball.distances(one.seen) <= other.ball.radius) > _ATOM / 4)


def _settle(
    question: sdk.Entrance,
    walks: Walks,
    walls: list[Ball],
    particles: sdk.Array,
    batch: sdk.Batch,
) -> Basin | None:
    """Double the walkers' stays until they agree. There is no basin if they keep leaking out."""
    events, relevant = _FIRST_EVENTS, _relevant(question)
    while True:
        walk = walks.stays(
            batch.substream(events), walls, len(walls), particles, events, looks=_LOOKS
        )
        seen = np.reshape(walk.seen, (_WALKERS, -1, walks.variables))
        restless = _is_restless(seen) * relevant
        if not restless.any() or events >= _MOST_EVENTS:
            break
        events *= 2
    if walk.leaks > _MOST_LEAKS:
        return None
    if restless.any():
        raise ssfw.Declined(
            f"paths do not settle: {question.model.variables[restless.argmax()]} still drifts "
            f"after {2 * events:,} events, so there may be no steady state to return to"
        )
    states = walk.seen
    return Basin(_ball(question, states), particles, events, states)


def _is_restless(seen: sdk.Array) -> sdk.Array:
    """For each variable of [walker, look, variable]: whether the start is not yet forgotten."""
    seen = seen - seen[0, 0]
    early, late = (half.mean(axis=(0, 1)) for half in np.array_split(seen, 2, axis=1))
    with np.errstate(all="ignore"):
        within, between = seen.var(axis=1).mean(axis=0), seen.mean(axis=1).var(axis=0)
        calm = (between <= _MOST_SCATTER * within) & (
            np.abs(late - early) <= _MOST_DRIFT * within**0.5
        )
    return np.asarray(~calm)


def _ball(question: sdk.Entrance, states: sdk.Array) -> Ball:
    """A state that is visited often, where paths regenerate exactly; else the middle tenth."""
    model, relevant = question.model, _relevant(question)
    middle = np.median(states, axis=0)
    spreads = (states - middle).std(axis=0)
    weights = relevant / np.where(spreads > 0, spreads, 1e-9 * (np.abs(middle) + 1e-9)) ** 2
    _, firsts, counts = np.unique(states * relevant, axis=0, return_index=True, return_counts=True)
    if counts.max() >= _ATOM * len(states):
        return Ball(states[firsts[counts.argmax()]], weights, 0.0)

    # Among many variables, those of the event must still stay near their middle.
    named = np.array([question.reach.has(each) for each in model.symbols(model.variables)])
    weights[named] *= max(relevant.sum() / max(named.sum(), 1) - 1, 1)
    ball = Ball(states[Ball(middle, weights, 0.0).distances(states).argmin()], weights, 0.0)
    return replace(ball, radius=float(np.quantile(ball.distances(states), _INSIDE)) * (1 + 1e-9))
